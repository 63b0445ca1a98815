import asyncio
import contextlib

import httpx
import networkx

from p2pnode_testnet import open_testnet, serve_dashboard

QUESTION = {"asker": "a", "subject": "x", "categories": [], "hops": 2, "model": "ipbs"}


@contextlib.asynccontextmanager
async def open_dashboard(net):
    async with serve_dashboard(net) as url:
        base, key = url.split("#")
        headers = {"Authorization": f"Bearer {key}"}
        async with httpx.AsyncClient(
            base_url=base, headers=headers, trust_env=False, timeout=60
        ) as client:
            yield client


async def test_other_models_opinions_leave_the_advice_of_one_question(network):
    graph = networkx.Graph(["ab", "ac", "zb", "zc"])
    async with open_testnet(graph, network, timeout=30) as net, open_dashboard(net) as client:
        await net["b"].record("x", 0.9)
        await net["c"].record("x", 0.1)
        await net.settle()
        found = (await client.post("api/ask", json=QUESTION)).json()
        assert len(found["opinions"]) > 10
        assert sorted(found["traffic"]) == [
            *(["answer", name, "a", 1] for name in "bc"),
            *(["query", "a", name, 0] for name in "bc"),
        ]
        await net["z"].assess("x", hops=2, model="ipbs")
        learned = []
        for name in "az":
            await net[name].record("x", 1.0)
            learned.append([(peer.p, peer.c, peer.recent) for peer in await net[name].peers()])
        assert learned[0] == learned[1]
        assert [c for _, c, _ in learned[0]] == [3, 3]


def test_bad_requests_are_refused_also_under_asyncio():
    async def main():
        async with open_testnet(["a", "b"]) as net, open_dashboard(net) as client:
            stop = {"name": "a"}
            upgrade = {"Connection": "Upgrade", "Upgrade": "h2c", "HTTP2-Settings": "AAAA"}
            assert (await client.get("", headers=upgrade)).status_code == 200
            responses = [
                await client.post("api/stop", json=stop, headers={"Authorization": "Bearer no"}),
                await client.post("api/stop", json=stop, headers={"Host": "other.invalid"}),
                await client.post("api/stop", json={"name": "nobody"}),
                await client.post("api/stop", json=[1]),
                await client.post("api/stop", content="{"),
                await client.post("api/partition", json={"names": 3}),
                await client.post("api/credibility", json={"asker": ["a"]}),
                await client.post("api/ask", json=QUESTION | {"hops": 9}),
                await client.post("api/keep_sampling"),
                await client.get("%2e%2e/app.py"),
            ]
            assert net.is_running("a")
            await net.stop("a")
            responses.append(await client.post("api/ask", json=QUESTION))
            return [response.status_code for response in responses]

    assert asyncio.run(main()) == [401, *[400] * 7, 404, 404, 409]
