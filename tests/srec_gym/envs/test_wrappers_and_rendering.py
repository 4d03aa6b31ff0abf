import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec

from srec_gym import InputError
from srec_gym.wrappers import DiscreteActions, PhysicalActions, PhysicalObservations


def test_physical_units():
    env = PhysicalObservations(PhysicalActions(gym.make("SREC-v0")))
    env = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert env.reset(seed=0)[0] == pytest.approx([0, 0, 150])
    observation, *_, info = env.step([625, -125])
    assert (info["generation"], info["trading"]) == pytest.approx((625, -125))
    assert observation == pytest.approx([1, info["bank"], info["price"]])
    assert observation in env.observation_space


def test_discrete_grid():
    env = DiscreteActions(gym.make("SREC-v0"), generation=2, trading=3)
    env.reset(seed=0)
    infos = [env.step(action)[4] for action in range(6)]
    top = env.unwrapped.max_generation, env.unwrapped.max_trading
    assert [(i["generation"] / top[0], i["trading"] / top[1]) for i in infos] == [
        (g, t) for g in (0, 1) for t in (-1, 0, 1)
    ]
    for action in -1, 6, 1.5:
        with pytest.raises(InputError, match="from 0 to 5"):
            env.step(action)


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.ClipAction,
        wrappers.FlattenObservation,
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.RecordEpisodeStatistics,
        lambda env: wrappers.FrameStackObservation(env, 3),
        lambda env: wrappers.RescaleAction(env, np.float32(-2), np.float32(2)),
        lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
        lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 99)),
    ],
)
def test_common_wrappers_leave_the_profit_alone(wrap):
    profits = []
    for env in wrap(gym.make("SREC-v0")), gym.make("SREC-v0"):
        env.reset(seed=0)
        profits.append([env.step(np.zeros(2, np.float32))[4]["profit"] for _ in range(50)])
    assert profits[0] == profits[1]


@pytest.mark.parametrize("name", ["SAC", "TD3", "A2C", "DQN"])
def test_stock_algorithms_update_their_weights(name):
    env = DiscreteActions(gym.make("SREC-v0")) if name == "DQN" else "SREC-v0"
    small = {} if name == "A2C" else {"buffer_size": 1_000}
    model = getattr(sb3, name)("MlpPolicy", env, seed=0, **small)
    before = model.policy.parameters_to_vector()
    after = model.learn(108).policy.parameters_to_vector()  # updates begin after 100 steps
    assert np.isfinite(after).all() and (after != before).any()


def test_text_frames():
    env = gym.make("SREC-v0", render_mode="ansi")
    env.reset(seed=0, options={"bank": 250})
    assert "[##########..........] 250.0 of 500" in env.render()
    profit = sum(env.step([0, -0.5])[4]["profit"] for _ in range(3))
    assert "step 3/50" in env.render() and f"${profit:,.2f}" in env.render()
    vector = gym.make_vec("SREC-v0", 2, render_mode="ansi")
    vector.reset(options={"price": [10, 20]}), vector.step(np.zeros((2, 2)))
    vector.reset(options={"reset_mask": np.array([True, False])})
    assert [frame[:6] for frame in vector.render()] == ["step 0", "step 1"]


def test_pictures_and_video(tmp_path):
    env = gym.make("SREC-v0", steps_per_period=3, render_mode="rgb_array")
    env = wrappers.RecordVideo(env, str(tmp_path / "videos"), disable_logger=True)
    env.reset(seed=0)
    first = env.render()
    for _ in range(3):
        env.step([0, 0])
    assert first.shape == (480, 800, 3) and first.dtype == np.uint8
    assert (first != env.render()).any()
    env.close()
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 5_000


def test_human_mode_opens_a_window_and_closes_it():
    from matplotlib import pyplot

    env = gym.make("SREC-v0", render_mode="human")
    assert not pyplot.get_fignums()
    env.reset(), env.step([0, 0])
    assert len(pyplot.get_fignums()) == 1 and env.render() is None
    env.close()
    assert not pyplot.get_fignums()
