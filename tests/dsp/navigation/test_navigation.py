import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation import Decoder, TimeMark, broadcast_symbols
from dsp.navigation.messages import MESSAGES, ephemeris_of, unpack
from dsp.navigation.words import BCH, PARITY, inverted
from dsp.signals import BEACONS
from dsp.timescales import WEEK_S

SYMBOL_SAMPLES = 1000
REAL = {"C01": "bds_d2_geo", "C06": "bds_d1", "G04": "gps_lnav"}
PUBLISHED_NAMES = {"dn": "delta_n", "ecc": "e", "OMEGA0": "omega0", "w": "omega", "tgd1": "tgd"}
PUBLISHED_NAMES |= {"OMEGAdot": "omega_dot", "idot": "i_dot"}
each_message = pytest.mark.parametrize("name", REAL)


def message_of(name):
    return MESSAGES[BEACONS[name].message]


def week_start(name, week=900):
    return BEACONS[name].satellite.system.epoch_gps_s + week * WEEK_S


def orbit(name, toe_gps_s, seed=0):
    """Every field at random, in whole counts so that it comes back exactly."""
    message, rng, values = message_of(name), np.random.default_rng(seed), {}
    for field, scale in message.scales.items():
        half = 1 << message.widths[field] - 1
        values[field] = int(rng.integers(-half, half)) * scale
    values["e"] = int(rng.integers(2**30)) * 2**-33
    values["sqrt_a"] = 5100 + int(rng.integers(1400 * 2**19)) * 2**-19
    return Ephemeris(
        satellite=name, toe_gps_s=toe_gps_s, toc_gps_s=toe_gps_s, health=seed % 2, **values
    )


def sent(ephemeris, start_gps_s, seconds):
    """The symbols and their first samples, counted from GPS time 0."""
    rate = message_of(ephemeris.satellite).symbols_per_s
    first, count = round(start_gps_s * rate), round(seconds * rate)
    return broadcast_symbols(ephemeris, first, count), (first + np.arange(count)) * SYMBOL_SAMPLES


def sorted_out(name, found):
    """The marks' times, each checked against its sample, and the ephemerides."""
    marks = [each for each in found if isinstance(each, TimeMark)]
    rate_hz = message_of(name).symbols_per_s * SYMBOL_SAMPLES
    assert all(abs(mark.gps_s - mark.sample / rate_hz) < 1e-6 for mark in marks)
    return [mark.gps_s for mark in marks], [each for each in found if isinstance(each, Ephemeris)]


def decoded(name, symbols, samples):
    decoder = Decoder(BEACONS[name], week_start(name, 1400 if name == "G04" else 900))
    return sorted_out(name, decoder.feed(symbols, samples))


def symbols_of(bits):
    return [1 - 2 * int(bit) for bit in bits]


def real_subframes(data, name):
    """The published values, and each subframe's data bits and bits on the air."""
    entry = json.loads((data / "navbits" / "subframes.json").read_text())[REAL[name]]
    subframes = []
    for subframe in entry["subframes"]:
        words = [f"{int(word, 16):030b}" for word in subframe["words"]]
        bits, air = words[0][: 24 if name == "G04" else 26], words[0]
        for word in words[1:]:
            if name == "G04":
                bits += word[:24]
                air += (inverted(word[:24]) if air[-1] == "1" else word[:24]) + word[24:]
            else:
                bits += word[:22]
                pairs = zip(word[:11] + word[22:26], word[11:22] + word[26:], strict=True)
                air += "".join(a + b for a, b in pairs)
        subframes.append((bits, air))
    return entry["published_ephemeris"], subframes


def assert_published(ephemeris, published):
    name = ephemeris.satellite
    values = {PUBLISHED_NAMES.get(key, key.lower()): value for key, value in published.items()}
    values["sqrt_a"] = math.sqrt(published["A"])
    for field, scale in message_of(name).scales.items():
        assert getattr(ephemeris, field) == pytest.approx(values[field], abs=scale / 4), field
    assert ephemeris.toe_gps_s == week_start(name, published["week"]) + published["toe"]
    assert ephemeris.toc_gps_s == week_start(name, published["week"]) + published["toc"]
    assert ephemeris.health == 0


@each_message
def test_check_bits_are_those_of_the_real_words(data, name):
    code = message_of(name).code
    for bits, air in real_subframes(data, name)[1]:
        assert code.encode(bits) == air
        assert code.decode(air) == (bits, 0)


@each_message
def test_real_words_hold_the_published_ephemeris(data, name):
    message, (published, subframes) = message_of(name), real_subframes(data, name)
    bodies = [bits[message.header_bits :] for bits, _ in subframes]
    if name == "C01":
        bodies = [bits[42:] for bits, _ in subframes if bits[15:18] == "001"]
    pages = {page: unpack(layout, bodies[page - 1]) for page, layout in message.pages.items()}
    now_gps_s = week_start(name, published["week"]) + published["toe"]
    assert_published(ephemeris_of(BEACONS[name], pages, now_gps_s), published)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(("name", "first_s"), [("C01", 345_600), ("C06", 345_600), ("G04", 0)])
def test_real_subframes_on_the_air(data, name, first_s, polarity):
    message, (published, subframes) = message_of(name), real_subframes(data, name)
    start_gps_s = week_start(name, published["week"]) + first_s
    # Our own subframes, of another orbit, stand in for those that the collection lacks.
    symbols, samples = sent(orbit(name, start_gps_s), start_gps_s, 31 if name == "C01" else 19)
    for bits, air in subframes:
        count = message.count_of(unpack(message.header, bits))
        start = 300 * count - first_s * message.symbols_per_s
        if start + 300 <= len(symbols):
            symbols[start : start + 300] = symbols_of(air)
    if name == "C01":  # the first page must come round again, to date the last three
        bits = subframes[0][0]
        symbols[15_000:15_300] = symbols_of(BCH.encode(f"{bits[:18]}{345_630:020b}{bits[38:]}"))
    times, (ephemeris,) = decoded(name, polarity * symbols, samples)
    assert_published(ephemeris, published)
    step_s = 0.6 if name == "C01" else 6
    assert np.array(times[:3]) - start_gps_s == pytest.approx([0, step_s, 2 * step_s], abs=1e-6)


def test_two_codewords_take_turns_on_the_air():
    # The codewords are 10000000000 1001 and 00000000001 0011.
    air = BCH.encode("0" * 26 + "10000000000" + "00000000001" + "0" * 176)
    assert air[30:60] == "10" + "00" * 9 + "01" + "10" + "00" + "01" + "11"


@pytest.mark.parametrize(("code", "first"), [(BCH, 15), (PARITY, 0)])
def test_any_single_error_is_corrected(code, first):
    air = code.encode(("0010111" * 40)[: code.data_bits])
    bits, _ = code.decode(air)
    for at in range(first, 300):
        assert code.decode(air[:at] + inverted(air[at]) + air[at + 1 :]) == (bits, 1)


@given(
    name=st.sampled_from(["C01", "C60", "C06", "G04", "J02"]),
    seed=st.integers(0, 2**32),
    offset_s=st.floats(-60, 10) | st.floats(0, WEEK_S),
    cuts=st.lists(st.floats(0, 1), max_size=20),
    polarity=st.sampled_from([1, -1]),
)
def test_round_trip_whatever_the_start_and_the_cuts(name, seed, offset_s, cuts, polarity):
    start_gps_s = week_start(name, 2048) + offset_s
    ephemeris = orbit(name, week_start(name, 2048) + 3600 * round(offset_s / 3600), seed)
    symbols, samples = sent(ephemeris, start_gps_s, 36.3 if name[0] != "C" else 48.7)
    decoder, found = Decoder(BEACONS[name], start_gps_s + 400 * WEEK_S), []
    for part in np.split(np.arange(len(symbols)), sorted(int(c * len(symbols)) for c in cuts)):
        first = samples[part[0]] // SYMBOL_SAMPLES if len(part) else 0
        assert np.array_equal(broadcast_symbols(ephemeris, first, len(part)), symbols[part])
        found += decoder.feed(polarity * symbols[part], samples[part])
    assert found == Decoder(BEACONS[name], start_gps_s).feed(symbols, samples)
    times, ephemerides = sorted_out(name, found)
    assert ephemerides == [ephemeris]
    assert times[0] <= start_gps_s + 30.02
    assert np.diff(times) == pytest.approx(message_of(name).seconds(1), abs=1e-6)


@pytest.mark.parametrize("later_s", [0, 3600])
@each_message
def test_a_change_of_ephemeris_never_gives_a_mixture(name, later_s):
    start = week_start(name, 1000)
    old, new = orbit(name, start, 1), orbit(name, start + later_s, 2)
    for change_s in range(6 if later_s else 60, 90, 3 if name == "C01" else 6):
        parts = sent(old, start, change_s), sent(new, start + change_s, 70)
        _, found = decoded(name, *map(np.concatenate, zip(*parts, strict=True)))
        assert found == [old, new] or (change_s < 36 and found == [new])


@each_message
def test_the_week_outlasts_an_interruption_but_not_a_jump_in_time(name):
    start = week_start(name, 1000)
    ephemeris, decoder = orbit(name, start), Decoder(BEACONS[name], start)
    decoder.feed(*sent(ephemeris, start - 90, 50))
    decoder.interrupt()
    symbols, samples = sent(ephemeris, start + 6, 13)  # a new week, with no week number in it
    times, again = sorted_out(name, decoder.feed(-symbols, samples))
    assert (times[0], again) == (start + 6, [])
    decoder.interrupt()
    symbols, _ = sent(ephemeris, start + 5 * WEEK_S + 3606, 13)
    assert decoder.feed(symbols, samples + len(samples) * SYMBOL_SAMPLES) == []


@pytest.mark.parametrize("name", ["C01", "C06"])
def test_an_unannounced_flip_between_words_gives_no_wrong_week(name):
    start = week_start(name, 1000)
    symbols, samples = sent(orbit(name, start), start - 12, 80)
    symbols[12 * message_of(name).symbols_per_s + 60 :] *= -1
    times, found = decoded(name, symbols, samples)
    assert (times[0], found) == (start + 30, [orbit(name, start)])


@pytest.mark.parametrize("error_rate", [0.003, 0.01, 0.02, 0.05])
@each_message
def test_noisy_symbols_give_the_truth_or_nothing(name, error_rate):
    start = week_start(name, 1000)
    ephemeris, rng = orbit(name, start), np.random.default_rng(1)
    symbols, samples = sent(ephemeris, start, 450)
    for _ in range(5):
        noisy = np.where(rng.random(len(symbols)) < error_rate, -symbols, symbols)
        times, found = decoded(name, noisy, samples)
        assert found == [ephemeris] or (error_rate > 0.01 and not found)
        assert times or error_rate > 0.01


@each_message
def test_random_symbols_give_nothing(name):
    symbols = np.random.default_rng(2).choice([-1, 1], 1_000_000)
    assert decoded(name, symbols, np.arange(len(symbols))) == ([], [])


def test_an_orbit_inside_the_earth_is_not_believed():
    start = week_start("C06")
    times, found = decoded("C06", *sent(replace(orbit("C06", start), sqrt_a=2000.0), start, 60))
    assert (len(times), found) == (9, [])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"af0": 0.01}, "af0 = 0.01"),
        ({"toe_gps_s": week_start("C06") + 2}, "steps are 8 s"),
        ({"toc_gps_s": week_start("C06") + 8}, "not its toe"),
    ],
)
def test_what_a_message_cannot_carry_is_refused(change, reason):
    with pytest.raises(ValueError, match=reason):
        sent(replace(orbit("C06", week_start("C06")), **change), week_start("C06"), 6)
