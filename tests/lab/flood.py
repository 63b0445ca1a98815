"""`flood.py HOME CODE SECONDS` joins, and then asks for large answers as fast as it can."""

import sys

import anyio

from p2pnode import open_node


async def main(home, code, seconds):
    async def keep_asking():
        while True:
            await node.assess("large", hops=1, timeout=60)

    async with open_node(home, follow=False) as node:
        print((await node.join(code)).via, flush=True)
        with anyio.move_on_after(float(seconds)):
            async with anyio.create_task_group() as tasks:
                for _ in range(200):
                    tasks.start_soon(keep_asking)


anyio.run(main, *sys.argv[1:], backend="trio")
