"""The bridge, with real clients. The steps, and what must hold at each, are in `stories.py`."""

import os

import pytest

from tests.node.clients.programs import need, run_isolated

pytestmark = pytest.mark.slow
STORIES = "tests.node.clients.stories"


def test_a_faking_leecher_is_banned_by_a_friend_and_honest_ones_are_not_rated(tmp_path):
    need("qbittorrent")
    run_isolated(STORIES, "leecher", tmp_path, os.environ.get("HONEST_REPEATS", "1"))


def test_bans_follow_their_reasons_across_crashes_and_the_users_own_stay(tmp_path):
    need("qbittorrent")
    run_isolated(STORIES, "crashes", tmp_path)


def test_a_good_seeder_is_rated(tmp_path):
    need("qbittorrent")
    run_isolated(STORIES, "seeder", tmp_path)


def test_transmission_bans_and_lifts_and_gets_its_settings_back(tmp_path):
    need("transmission")
    run_isolated(STORIES, "transmission", tmp_path)
