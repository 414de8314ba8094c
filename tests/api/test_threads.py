import asyncio
import threading

import pytest

from stimloop.api.threads import Threads


def test_work_past_the_size_waits_its_turn_and_cancelled_work_is_left_out():
    threads, go, done = Threads(2, "test"), threading.Event(), []

    def work(number):
        go.wait()
        done.append(threading.get_ident())
        return number

    async def main():
        futures = [threads.run(lambda n=n: work(n)) for n in range(8)]
        futures.pop(5).cancel()
        go.set()
        return await asyncio.gather(*futures)

    assert asyncio.run(main()) == [0, 1, 2, 3, 4, 6, 7]
    threads.shutdown()
    assert (len(done), len(set(done)) <= 2) == (7, True)
    assert not [thread for thread in threading.enumerate() if thread.name == "test"]


def test_an_error_reaches_the_caller_and_the_same_thread_serves_on():
    threads = Threads(4, "test")

    async def main():
        first = await threads.run(threading.get_ident)
        with pytest.raises(ZeroDivisionError):
            await threads.run(lambda: 1 / 0)
        with pytest.raises(RuntimeError):
            await threads.run(lambda: next(iter(())))
        assert await threads.run(threading.get_ident) == first

    asyncio.run(main())
    threads.shutdown()
