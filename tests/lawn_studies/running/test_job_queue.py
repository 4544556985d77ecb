import heapq

from lawn_studies.running.job_queue import JobQueue


def simulate(cost_s, episodes, workers):
    """Runs the queue against a clock of its own. Returns the jobs and the time taken."""
    queue = JobQueue({key: range(episodes) for key in cost_s})
    jobs, running, now = [], [], 0.0
    while queue.unfinished_episodes:
        while len(running) < workers and (job := queue.next_job(1.0)):
            key, seeds = job
            jobs.append(job)
            heapq.heappush(running, (now + cost_s[key] * len(seeds), key, len(seeds)))
        now, key, count = heapq.heappop(running)
        queue.finished(key, count, cost_s[key] * count)
    return jobs, now


def test_every_episode_is_handed_out_once():
    jobs, _ = simulate({"a": 0.001, "b": 0.3, "c": 0.0}, episodes=500, workers=3)
    for key in "abc":
        assert sorted(seed for k, seeds in jobs if k == key for seed in seeds) == list(range(500))


def test_cheap_episodes_go_in_few_jobs():
    jobs, _ = simulate({"cheap": 0.0005}, episodes=10_000, workers=2)
    assert len(jobs) <= 12


def test_two_workers_end_together_though_the_slow_policy_is_listed_last():
    cost_s = {"a": 0.2, "b": 0.3, "c": 0.5, "slow": 7.0}
    _, seconds = simulate(cost_s, episodes=9, workers=2)
    assert seconds <= 9 * sum(cost_s.values()) / 2 + 0.5


def test_the_time_left_follows_the_measured_costs():
    queue = JobQueue({"a": range(10)})
    queue.next_job(1.0)
    assert queue.unfinished_seconds == float("inf")
    queue.finished("a", 1, 2.0)
    assert queue.unfinished_seconds == 18.0
