"""Sensor networks that follow the clock: fills without coordinates, honesty, and later rows."""

import networks
import numpy as np
import pandas as pd
from harness import race, rms, table

import graphtv as gt

fill, fit = gt.sensors.fill, gt.sensors.fit
PUBLISHED = "18.6 / 24.9", "19.4 / 47.6", "21.4 / 29.3"
SIMULATIONS = {
    "meters": (networks.meters, 24),
    "car parks": (networks.car_parks, 48),
    "road speeds": (networks.road_speeds, 96),
}


def simulated():
    for name, (simulate, day) in SIMULATIONS.items():
        yield name, simulate(24, 35, np.random.default_rng(0)), day


def profile_and_residual(readings, cycle):
    """The mean at each phase of the cycle, plus what it leaves, interpolated in time."""
    frame = pd.DataFrame(readings)
    profile = frame.groupby(frame.index % cycle).transform("mean")
    profile = profile.interpolate(limit_direction="both")
    return (profile + (frame - profile).interpolate(limit_direction="both")).to_numpy()


def best_profile(readings, day, truth, scored):
    answers = (profile_and_residual(readings, cycle) for cycle in (day, 7 * day))
    return min(answers, key=lambda values: rms((values - truth)[scored]))


def gaps_of(shape, day, rng):
    blackouts = networks.outages((shape[0], 1), 6, 0.2, rng)
    return {
        "random": rng.random(shape) < 0.2,
        "a station's whole day": networks.outages(shape, day, 0.2, rng),
        "all stations, six steps": np.broadcast_to(blackouts, shape),
    }


def honesty(found, truth, scored):
    """The held-out error, the real one, and the share inside 90% intervals."""
    lower, upper = np.array(found.interval(0.9))
    inside = np.mean(((lower <= truth) & (truth <= upper))[scored])
    return found.held_out_error, rms((np.array(found.values) - truth)[scored]), inside


def in_words(held_out, real, inside):
    return f"{held_out / real:.2f}", f"{inside:.0%}"


def hangzhou_rows():
    truth = networks.hangzhou()
    for (name, hidden), published in zip(networks.hangzhou_masks().items(), PUBLISHED, strict=True):
        readings, scored = np.where(hidden, np.nan, truth), hidden & np.isfinite(truth)
        found = fit(readings, fill_only=True)
        plain, ours = (
            f"{100 * np.mean(np.abs(x / truth - 1)[scored]):.1f} / {rms((x - truth)[scored]):.1f}"
            for x in (best_profile(readings, 108, truth, scored), found.values)
        )
        yield name, plain, published, ours, *in_words(*honesty(found, truth, scored))


def simulated_rows():
    for name, truth, day in simulated():
        for gaps, hidden in gaps_of(truth.shape, day, np.random.default_rng(1)).items():
            readings = np.where(hidden, np.nan, truth)
            found = fit(readings, fill_only=True)
            plain = rms((best_profile(readings, day, truth, hidden) - truth)[hidden])
            ours = rms((found.values - truth)[hidden])
            figures = f"{plain:.3g}", f"{ours:.3g}", f"{1 - ours / plain:.0%}"
            yield name, gaps, *figures, *in_words(*honesty(found, truth, hidden))


def weather_rows(draws=5):
    for name, load in ("Molene", networks.molene), ("Irish wind", networks.irish_wind):
        (frame, stations), figures = load(), {}
        frame, stations = frame[:1000], stations.drop(columns="altitude", errors="ignore")
        truth, count = frame.to_numpy(), frame.shape[1]
        for rng in map(np.random.default_rng, range(draws)):
            silent = np.broadcast_to(rng.permutation(count) < count / 4, truth.shape)
            for gaps, hidden in (
                gaps_of(truth.shape, 24, rng) | {"silent stations": silent}
            ).items():
                found = fit(frame.mask(hidden), stations, fill_only=True)
                figures.setdefault(gaps, []).append(honesty(found, truth, hidden))
        for gaps, each in figures.items():
            means = np.mean(each, axis=0)
            yield name, gaps.replace("whole day", "24 steps"), f"{means[1]:.3g}", *in_words(*means)


def forecast_rows():
    for name, truth, day in ("Hangzhou", networks.hangzhou(), 108), *simulated():
        last_week, ours, inside = [], [], []
        for end in len(truth) - day * np.arange(1, 8):
            values, lower, upper = fit(truth[:end], fill_only=True).forecast(day, 0.9)
            real, earlier = truth[end : end + day], truth[end - 7 * day : end - 6 * day]
            known = np.isfinite(real + earlier)
            last_week.extend((earlier - real)[known])
            ours.extend((values - real)[known])
            inside.extend(((lower <= real) & (real <= upper))[known])
        errors = f"{rms(last_week):.3g}", f"{rms(ours):.3g}"
        yield name, *errors, f"{1 - rms(ours) / rms(last_week):.0%}", f"{np.mean(inside):.0%}"


def time_rows():
    for count, days in (60, 35), (60, 140), (240, 35), (960, 35):
        rng = np.random.default_rng(0)
        truth = networks.meters(count, days, rng)
        readings = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
        record, row = readings[:-1], readings[-1]
        found = fit(record, fill_only=True)
        [refit] = race(lambda readings=readings: fill(readings), repeats=2)
        [apply] = race(lambda found=found, row=row: found.apply(row))
        yield count, f"{len(truth):,}", f"{refit:.2f}", f"{apply:.3f}", f"1/{refit / apply:.0f}"


def main():
    honest = ["held-out over real error", "inside 90% intervals"]
    header = ["hidden", "profile and residual", "LRTC-TNN, published", "graphtv", *honest]
    table("Hangzhou: MAPE in percent / RMS error", header, hangzhou_rows())
    header = ["simulation", "hidden", "profile and residual", "graphtv", "below it", *honest]
    table("RMS error on simulated rhythms", header, simulated_rows())
    table(
        "Weather records, over five draws of the gaps",
        ["record", "hidden", "RMS error", *honest],
        weather_rows(),
    )
    header = ["record", "same day last week", "graphtv", "below it", honest[1]]
    table("RMS error of a day's forecast, on each of the last seven days", header, forecast_rows())
    header = ["stations", "rows", "seconds to fit", "seconds for `apply`", "of a fit"]
    table("One more row of meters", header, time_rows())


if __name__ == "__main__":
    main()
