import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import vector

from ua_env import association_v0
from ua_env.envs import AgentVectorEnv

pytest.importorskip("moviepy")

GAME = {"scenario": "tiny", "num_envs": 2, "max_rounds": 2, "render_mode": "rgb_array"}


@pytest.mark.parametrize("slots", [False, True])
def test_gymnasiums_recorder_films_the_first_game(slots, tmp_path):
    games = association_v0.batch_env(**GAME)
    env = AgentVectorEnv(games) if slots else gymnasium.make_vec("ua_env/AssociationUser-v0", **GAME)
    recorder = vector.RecordVideo(env, str(tmp_path / "videos"), record_first_only=slots)
    recorder.reset(seed=0)
    for _ in range(2):
        recorder.step(np.ones(env.num_envs, int))
    first, _, last = recorder.recorded_frames
    recorder.close()
    frame = env.render()[0]
    np.testing.assert_array_equal(last[: frame.shape[0], : frame.shape[1]], frame)
    assert last.size == frame.size * (1 if slots else 2)
    assert not np.array_equal(first, last)
    assert (tmp_path / "videos" / "rl-video-episode-0.mp4").stat().st_size > 1000
