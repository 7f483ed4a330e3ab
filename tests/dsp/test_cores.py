from functools import partial

import pytest

from geolut.dsp.cores import ThreadPool


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_every_job_is_done_once_though_jobs_run_jobs(threads):
    pool, done = ThreadPool(threads), []
    pool.run([partial(pool.run, [partial(done.append, 9 * m + n) for n in range(9)]) for m in range(9)])
    assert sorted(done) == list(range(81))


@pytest.mark.parametrize("failing", range(4))
def test_a_job_that_fails_on_any_thread_raises_in_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        ThreadPool(3).run([partial(divmod, 1, n - failing) for n in range(4)])
