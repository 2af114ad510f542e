import asyncio
from contextlib import suppress

from simulators.live.tasks import Tasks


def test_a_link_that_swallows_its_cancel_still_ends_before_the_next_begins():
    happened = []

    async def stubborn():
        try:
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
            await asyncio.Event().wait()
        finally:
            happened.append("first ended")

    async def main():
        again = asyncio.Event()

        async def second():
            happened.append("second began")
            again.set()

        tasks = Tasks(on_end=lambda: None)
        tasks.start("M1", stubborn)
        await asyncio.sleep(0)
        tasks.cancel("M1")
        tasks.start("M1", second)
        await again.wait()
        await tasks.close()

    asyncio.run(main())
    assert happened == ["first ended", "second began"]
