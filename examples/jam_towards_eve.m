% A method in MATLAB or Octave: it reads flight.mat, and writes answers.mat. See docs/matlab.md.
% In each slot, the two APs that reach Eve best aim all their power at her, and the rest receive.
load('flight.mat', 'uav_ap', 'ap_eve', 'an_power_dbm');
[slots, aps, antennas, ~] = size(uav_ap);
if ndims(ap_eve) == 3 && antennas > 1  % A link that never changes has no slot axis.
    ap_eve = repmat(reshape(ap_eve, [1, size(ap_eve)]), slots, 1);
end
power_w = 10 .^ ((an_power_dbm(:) - 30) / 10) .* ones(aps, 1);

modes = ones(slots, aps);  % 1 receives, and 0 jams.
covariances = zeros(slots, aps, antennas, antennas);
for t = 1:slots
    [~, strongest] = sort(sum(abs(reshape(ap_eve(t, :, :, :), aps, [])) .^ 2, 2), 'descend');
    for m = strongest(1:2).'
        [~, ~, beams] = svd(reshape(ap_eve(t, m, :, :), [], antennas));
        modes(t, m) = 0;
        covariances(t, m, :, :) = power_w(m) * (beams(:, 1) * beams(:, 1)');
    end
end

% The copy of uav_ap lets lawn-env check that these answers belong to this trace.
save('answers.mat', 'modes', 'covariances', 'uav_ap', '-v7');
