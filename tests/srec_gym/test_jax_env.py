import numpy as np
import pytest
from firms import DEVELOPER, HOMEOWNER

from srec_gym import SUITES, Family, InputError, Market, SRECEnv
from srec_gym.tasks import as_task

jax = pytest.importorskip("jax")
jnp = jax.numpy

from srec_gym import jax_env  # noqa: E402
from srec_gym.jax_env.shocks import draw_shocks  # noqa: E402

KEY = jax.random.key(0)
SHORT = {"steps_per_period": 3}
EXPIRING = {**SHORT, "certificate_life": 2, "initial_bank": 900}
CASES = {
    **{task: task for suite in SUITES.values() for task in suite},
    "homeowner": HOMEOWNER | EXPIRING,
    "developer": DEVELOPER | EXPIRING | {"requirement_noise": 20, "price_cap": 250},
    "ranged rules": Family(
        Market(periods=2, **SHORT),
        uniform={"trading_limit": (9, 400), "commission": (0, 0.1), "discount_rate": (0, 0.2)},
    ),
}


@pytest.fixture(autouse=True, scope="module")
def exact_and_quick_to_compile():
    jax.config.update("jax_disable_most_optimizations", True)
    with jax.enable_x64():
        yield
    jax.config.update("jax_disable_most_optimizations", False)


def episode(env, params, shocks, actions):
    def one_step(state, inputs):
        observation, state, *rest = env.step_with_shocks(inputs[0], state, inputs[1], params)
        return state, (observation, *rest)

    first, state = env.reset(KEY, params)
    return first, *jax.lax.scan(one_step, state, (shocks, actions))[1]


def noise_and_actions(env, params):
    rng, steps = np.random.default_rng(0), env.task.steps
    shocks = rng.normal(size=(steps, env.num_shocks(params)))
    return shocks, rng.uniform(-1.1, 1.1, (steps, env.num_actions))


def gymnasium_episode(env, shocks, actions):
    env.use_shocks(shocks)
    observations, rewards, ends, _, infos = zip(*map(env.step, actions), strict=True)
    return np.array(observations), np.array(rewards), list(ends), infos


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_the_gymnasium_env_step_by_step(case):
    (env, params), theirs = jax_env.make(CASES[case]), SRECEnv(CASES[case])
    start, _ = theirs.reset(seed=1)
    drawn = {name: getattr(theirs.market, name) for name in getattr(env.task, "fields", ())}
    params = params.replace(
        **drawn | {"initial_bank": theirs.state.bank, "initial_price": theirs.state.price}
    )
    shocks, actions = noise_and_actions(env, params)
    first, observations, rewards, ends, info = jax.jit(episode, static_argnums=0)(
        env, params, shocks, actions
    )
    expected = gymnasium_episode(theirs, shocks, actions)
    np.testing.assert_allclose([first, *np.array(observations)], [start, *expected[0]], atol=1e-5)
    np.testing.assert_allclose(rewards, expected[1], rtol=1e-9, atol=1e-9)
    assert ends.tolist() == expected[2] and info.keys() == {*expected[3][0], "discount"}
    for name in expected[3][0]:
        np.testing.assert_allclose(info[name], [one[name] for one in expected[3]], 1e-9, 1e-6)
    assert env.observation_space(params).shape == theirs.observation_space.shape


def test_gradients_agree_with_finite_differences_of_the_gymnasium_env():
    market = Market(**CASES["developer"])
    env, params = jax_env.make(market)
    shocks, actions = noise_and_actions(env, params)
    actions = 0.5 * actions

    def profit(market, actions):
        theirs = SRECEnv(market)
        theirs.reset(seed=0)
        return sum(info["profit"] for info in gymnasium_episode(theirs, shocks, actions)[3])

    of_params, of_actions = jax.jit(
        jax.grad(lambda p, a: episode(env, p, shocks, a)[-1]["profit"].sum(), (0, 1))
    )(params, actions)
    nudges = 1e-6 * np.eye(actions.size).reshape(-1, *actions.shape)
    slopes = [
        (profit(market, actions + one) - profit(market, actions - one)) / 2e-6 for one in nudges
    ]
    np.testing.assert_allclose(of_actions.ravel(), slopes, rtol=1e-5, atol=1e-3)
    for name in "volatility", "trading_fee", "price_reversion", "initial_price":
        up, down = (market.replace(**{name: getattr(market, name) + h}) for h in (1e-5, -1e-5))
        slope = (profit(up, actions) - profit(down, actions)) / 2e-5
        assert getattr(of_params, name) == pytest.approx(slope, rel=1e-5)


def test_vmap_over_the_params_of_other_markets_and_over_replaced_fields():
    markets = Market(**SHORT), Market(**SHORT, penalty=200, requirement=900, trading_cost=2)
    env, params = jax_env.make(markets[0])
    shocks, actions = noise_and_actions(env, params)

    def rewards_of(market, shocks=shocks):
        theirs = SRECEnv(market)
        theirs.reset(seed=0)
        return gymnasium_episode(theirs, shocks, actions)[1]

    both = jax.tree.map(lambda *x: np.array(x), params, jax_env.make(markets[1])[1])
    rewards = jax.jit(jax.vmap(lambda one: episode(env, one, shocks, actions)[2]))(both)
    np.testing.assert_allclose(rewards, [rewards_of(market) for market in markets])

    shocks = np.hstack([shocks, -shocks[:, :1]])  # these switch on what the env's market lacks
    rules = {"requirement_noise": 30, "price_reversion": 2, "long_run_price": 90}
    rewards = jax.jit(
        jax.vmap(lambda x: episode(env, params.replace(drift=x, **rules), shocks, actions)[2])
    )(np.array([-40.0, 25.0]))
    expected = [rewards_of(markets[0].replace(drift=x, **rules), shocks) for x in (-40, 25)]
    np.testing.assert_allclose(rewards, expected)


def test_keys_draw_members_starts_and_noise_and_an_episode_restarts_by_itself():
    family = as_task("SRECFamily-v0", steps_per_period=2, initial_bank=[0, 100])
    family = family.replace(initial_price=5_000, price_cap=10_000)  # far from its bounds
    env, params = jax_env.make(family)

    def run(key):
        def one_step(state, key):
            observation, state, _, terminated, truncated, info = env.step(key, state, jnp.zeros(2))
            return state, (observation, state, terminated, truncated, info["final_observation"])

        first, *keys = jax.random.split(key, 4)
        _, start = env.reset(first, params)
        return start, jax.lax.scan(one_step, start, jnp.stack(keys))[1]

    with jax.enable_x64(False):
        runs = jax.jit(jax.vmap(run))(jax.random.split(KEY, 4_000))
        assert env.observation_space(params).contains(runs[1][0])
    start, (observations, states, terminated, truncated, final) = jax.tree.map(np.array, runs)
    assert (terminated == [False, True, False]).all() and not truncated.any()
    assert (states.time == [1, 0, 1]).all() and (final[:, 1, 1] == 1).all()
    drawn = start.drawn
    shock = (states.bank[:, 0] - start.bank - 0.25 * params.units.max_generation) * 2**0.5
    columns = [*observations[:, 0, 4:].T, *observations[:, 1, 4:].T, start.bank / 50 - 1]
    made = states.bank[:, 0] - start.bank
    move = states.price[:, 0] - start.price + drawn["generation_impact"] * made - drawn["drift"] / 2
    shocks = [shock / drawn["generation_noise"], move * 2**0.5 / drawn["volatility"]]
    columns = np.array([*np.multiply(columns, 3**0.5), *shocks])
    assert np.abs(columns.mean(axis=1)).max() < 0.06  # each is standard, and all are independent
    assert np.abs(np.cov(columns) - np.eye(len(columns))).max() < 0.07


@pytest.mark.parametrize(
    ("task", "change", "message"),
    [
        ("SREC-v0", {"periods": 2}, "periods is compiled into this env"),
        ("SREC-v0", {"penlty": 2}, "did you mean 'penalty'"),
        ("SREC-v0", {"baseline": [1, 2]}, "a list for baseline"),
        ("SREC-v0", {"volatility": -1}, "at least 0"),
        ("SREC-v0", {"volatility": np.ones(50)}, "use jax.vmap"),
        ("SREC-v0", {"price_reversion": 1}, "needs a long_run_price"),
        ("SRECHiddenWeather-v0", {"generation_noise": 2}, "generation_noise is compiled"),
    ],
)
def test_what_cannot_be_traced_is_refused_by_name(task, change, message):
    env, params = jax_env.make(task)
    with pytest.raises(InputError, match=message):
        env.reset(KEY, params.replace(**change))


def test_another_envs_params_and_a_batch_of_actions_are_refused():
    env, params = jax_env.make("SREC-v0")
    with pytest.raises(InputError, match="differ in periods"):
        env.reset(KEY, jax_env.make("SRECMultiPeriod-v0")[1])
    with pytest.raises(InputError, match=r"action must have shape \(2,\)"):
        env.step(KEY, env.reset(KEY, params)[1], np.zeros((2, 2)), params)


@pytest.mark.parametrize("kind", ["threefry2x32", "philox2x32", "philox4x32", "rbg", "unsafe_rbg"])
def test_keys_of_every_kind_give_independent_standard_shocks(kind):
    def shocks(seed):
        return draw_shocks(jax.random.key(seed, impl=kind), 3)

    drawn = np.array(jax.lax.map(shocks, jnp.arange(2_000)))  # `vmap` would mix the rbg keys
    assert np.abs(drawn.mean(axis=0)).max() < 0.08
    assert np.abs(np.cov(drawn.T) - np.eye(3)).max() < 0.1


@pytest.mark.parametrize("make_key", [jax.random.key, jax.random.PRNGKey])
def test_a_default_key_keeps_its_noise_of_release_0_3_0(make_key):
    env, params = jax_env.make("SREC-v0")
    with jax.enable_x64(False):
        key = make_key(7)
        state = env.step(key, env.reset(key, params)[1], jnp.zeros(2), params)[1]
    assert (state.bank, state.price) == pytest.approx((11.515196, 149.7256), rel=1e-6)


def test_the_rest_of_gymnaxs_interface_and_its_older_step():
    env, params = jax_env.make(steps_per_period=1)
    observation, state = env.reset(KEY, params)
    assert (env.observe(KEY, state, None, params) == observation).all()
    last = env.step_env(KEY, state, jnp.zeros(2), params)[1]
    assert [bool(env.is_terminal(one, params)) for one in (state, last)] == [False, True]
    assert [float(env.discount(one, params)) for one in (state, last)] == [1, 0]
    assert not env.is_truncated(last, params)
    space = env.state_space(params)
    assert space.contains(last) and space.contains(space.sample(KEY))
    assert not space.contains(state.replace(price=-1.0))
    assert jax.jit(lambda traced: env.observation_space(traced).contains(observation))(params)

    older, _ = jax_env.make(steps_per_period=1, legacy_step=True)
    *five, info = older.step(KEY, state, jnp.zeros(2), params)
    expected = env.step(KEY, state, jnp.zeros(2), params)
    assert jax.tree.all(jax.tree.map(np.array_equal, (*five, info), (*expected[:4], expected[5])))
