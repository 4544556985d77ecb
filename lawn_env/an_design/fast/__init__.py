"""The direct method across vector lanes: the "fast" and "robust" AN solvers.

A problem is a mode vector and a belief of one or more snapshots, and each snapshot has a lane.
Beliefs with more samples than there are lanes take several groups, G, of all the lanes. Each
snapshot has L listeners of n antennas, and so P = L K pairs of a listener and a UAV.

Lanes run in step, on as many jammers as the largest problem among them has. A smaller problem's
spare jammers send nothing and have no gains, so they add exact zeros to every sum. That is why an
answer does not depend on its neighbours. Channels must be finite: a lane keeps old ones in its
spare places.
"""
