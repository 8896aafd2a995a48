import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from irflux import FluxStream, IrfluxError, Layer, Smoothing, Wall, heat_flux, surface_temperature
from irflux.analysis.uncertainty.noise import noise_at_rest, noise_in_run
from irflux.physics.materials import NOMINAL
from tests.engine.test_schemes import WALKER, walkers_triangle
from tests.oracles import step_rise, worst


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def stepped_spot(frames=300, shape=(48, 64)):
    """The flux, and the clean temperature on PEEK at 50 frames/s and 0.5 mm."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    level = np.r_[0, np.repeat([0.3, 1, 0.5], frames // 3)][:, None, None]
    flux = 2e3 * level * np.exp(-((y - shape[0] / 2) ** 2 + (x - shape[1] / 2) ** 2) / 72)
    return flux, surface_temperature(flux, "peek", 50, 5e-4)


@pytest.mark.parametrize("frames", [2, 5, 40])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_smoothing_is_scipys_gaussian_filter(video, frames, dtype, backend):
    video, smooth = video[:frames].astype(dtype), Smoothing(time=0.04, length=3e-3)
    found = heat_flux(video, "peek", 50, (2e-3, 1e-3), smooth=smooth, backend=backend)
    expected = gaussian_filter(
        heat_flux(video, "peek", 50, (2e-3, 1e-3))[1:], (2, 1.5, 3), radius=(8, 15, 30)
    )
    assert (found.dtype, found[0].any()) == (dtype, False)
    assert worst(found[1:], expected) < 1e-5


@pytest.mark.parametrize(("dtype", "tolerance"), [("f4", 2e-6), ("f8", 1e-11)])
@pytest.mark.parametrize(("frames", "method"), [(20, "spectral"), (300, "spectral"), (300, "1d")])
def test_a_wide_gaussian_is_scipys_too(frames, method, dtype, tolerance, backend):
    video = (300 + np.random.default_rng(2).normal(size=(frames, 5, 9)).cumsum(axis=0)).astype(dtype)
    options = {"method": method, "checks": False}
    found = heat_flux(
        video, "peek", 50, 1e-3, smooth=Smoothing(time=0.4, length=2e-3), backend=backend, **options
    )
    plain = heat_flux(video, "peek", 50, 1e-3, **options).astype("f8")[1:]
    expected = gaussian_filter(plain, (20, 2, 2), radius=(80, 30, 30))
    assert np.abs(found[1:] - expected).max() < tolerance * np.abs(plain).max()


def test_a_pulse_stays_where_it_was():
    flux = 1e4 * (np.abs(np.arange(200) - 90) < 6)
    found = heat_flux(surface_temperature(flux, "peek", 50), "peek", 50, smooth=Smoothing(time=0.15))
    assert found @ np.arange(200) / flux.sum() == pytest.approx(90, abs=1e-6)


@given(
    st.lists(st.integers(0, 40), max_size=5),
    st.sampled_from([Smoothing(time=0.05, length=1), Smoothing(future_steps=4)]),
)
def test_a_stream_looks_ahead_by_a_bounded_number_of_frames(video, cuts, smooth):
    stream = FluxStream("peek", 50, frame_shape=(9, 12), max_frames=60, dtype="f8", smooth=smooth)
    pushed = [stream.push(block) for block in np.split(video, sorted(cuts))]
    assert sum(map(len, pushed)) == (30 if smooth.time else 37)
    assert (
        worst(np.concatenate([*pushed, stream.finish()]), heat_flux(video, "peek", 50, smooth=smooth)) < 1e-9
    )
    assert len(stream.finish()) == 0


def test_a_long_record_goes_round_the_ring():
    video = 300 + np.random.default_rng(0).normal(size=(90, 400, 400))
    found = heat_flux(video, "peek", 50, smooth=Smoothing(time=0.06))[1:, ::50, ::50]
    assert worst(found, gaussian_filter(heat_flux(video[:, ::50, ::50], "peek", 50)[1:], (3, 0, 0))) < 1e-9


def test_a_cupy_array_is_smoothed_on_its_card(video, cupy):
    smooth = Smoothing(time=0.04, length=2e-3)
    found = heat_flux(cupy.asarray(video, blocking=True), "peek", 50, 1e-3, smooth=smooth, backend="cuda")
    assert worst(found.get(), heat_flux(video, "peek", 50, 1e-3, smooth=smooth, backend="numpy")) < 1e-10


@pytest.mark.parametrize("steps", [2, 7])
def test_future_steps_are_becks_sequential_estimate(steps, backend):
    rise = np.r_[0, np.random.default_rng(0).normal(size=80).cumsum()]
    response, flux = step_rise(NOMINAL["peek"], np.arange(82) / 50), np.zeros(82 - steps)
    for n in range(1, len(flux)):
        so_far = np.convolve(flux[:n], np.diff(response))[n : n + steps]
        flux[n] = (
            (rise[n : n + steps] - so_far) @ response[1 : steps + 1] / (response[1 : steps + 1] ** 2).sum()
        )
    found = heat_flux(300 + rise, "peek", 50, smooth=Smoothing(future_steps=steps), backend=backend)
    assert worst(found[: len(flux)], flux) < 1e-5


@pytest.mark.parametrize("method", ["spectral", "pixel"])
def test_future_steps_quieten_the_lateral_methods(method):
    flux, clean = stepped_spot(90, (32, 32))
    noisy = clean + np.random.default_rng(0).normal(0, 0.2, clean.shape) * (np.arange(91) > 0)[:, None, None]
    plain, beck = (
        heat_flux(noisy, "peek", 50, 5e-4, method=method, smooth=Smoothing(future_steps=n)) for n in (1, 5)
    )
    assert rms(beck - flux) < rms(plain - flux) / 3


@pytest.mark.parametrize("noise", [0.3, None])
def test_auto_cuts_the_error_of_a_stepped_spot_tenfold(noise):
    flux, clean = stepped_spot()
    noisy = (clean + np.random.default_rng(0).normal(0, 0.3, clean.shape)).astype("f4")
    plain, auto = (
        heat_flux(noisy, "peek", 50, 5e-4, smooth=smooth, noise=noise) for smooth in (None, "auto")
    )
    best = min(
        rms(gaussian_filter(plain[1:], (frames, pixels, pixels)) - flux[1:])
        for frames in (1.5, 2, 3, 4.5)
        for pixels in (1.5, 2, 2.5)
    )
    assert rms(auto - flux) < min(rms(plain - flux) / 10, 1.05 * best)


def test_auto_leaves_clean_data_alone():
    flux, clean = stepped_spot()
    assert worst(heat_flux(clean.astype("f4"), "peek", 50, 5e-4, smooth="auto"), flux) < 1e-3
    assert (
        worst(heat_flux(clean[:, 24, 32], "peek", 50, smooth="auto"), heat_flux(clean[:, 24, 32], "peek", 50))
        < 1e-3
    )


def test_auto_on_walkers_noisy_triangle():
    flux, rise, _ = walkers_triangle()
    draws = 1 + rise + np.random.default_rng(0).normal(0, 0.02, (40, 51))
    norms = [np.linalg.norm(heat_flux(kelvin, WALKER, 50, smooth="auto") - flux) for kelvin in draws]
    assert np.quantile(norms, 0.75) < 0.45


@pytest.mark.parametrize("step", [1e-9, 0.1])
def test_the_noise_is_estimated_in_spite_of_steps_spikes_and_rounding(step):
    _, clean = stepped_spot(90)
    noisy = step * np.round((clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)) / step)
    truth = rms(noisy - clean)
    noisy[::7, 3, 4] += 50
    assert noise_in_run(iter([noisy])) == pytest.approx(truth, rel=0.02)
    assert noise_at_rest(iter([noisy[:, :6]])) == pytest.approx(truth, rel=0.02)
    assert noise_at_rest(iter([noisy[:1]])) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda T: Smoothing(time=-1), "time is -1"),
        (lambda T: Smoothing(time=1, future_steps=3), "Give one of them"),
        (lambda T: heat_flux(T, "peek", 50, smooth=Smoothing(time=100)), "limit is 1,024"),
        (lambda T: heat_flux(T, "peek", 50, smooth=0.1), "Give 'auto'"),
        (lambda T: heat_flux(T[:5, 0, 0], "peek", 50, smooth="auto"), "too few frames"),
        (
            lambda T: heat_flux(T, Wall([Layer("peek")]), 50, method="fem", smooth=Smoothing(future_steps=2)),
            "fem method",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(video, call, message):
    with pytest.raises(IrfluxError, match=message):
        call(video)
