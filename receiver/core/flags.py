"""Why a window's numbers are missing, or should be read with care.

An export's bits follow the order of each class, so a new flag goes last.
"""

from enum import StrEnum


class Flag(StrEnum):
    SHORT = "short"
    TOO_SHORT = "too_short"
    GAP = "gap"
    NO_LOCK = "no_lock"
    LOCK_LOST = "lock_lost"
    NO_ECHO = "no_echo"
    SWAPPED = "swapped"
    NO_GEOMETRY = "no_geometry"
    OUTSIDE_BEAM = "outside_beam"
    INVALID_SAMPLES = "invalid_samples"
    CLIPPED = "clipped"
    INTERFERENCE = "interference"
    CALM = "calm"
    OUT_OF_RANGE = "out_of_range"
    MISFIT = "misfit"
    EXTRAPOLATED = "extrapolated"
    MISALIGNED = "misaligned"
    GAIN_CHANGED = "gain_changed"
    RESTARTED = "restarted"
    OVERLOAD = "overload"
    UNSTORED = "unstored"
    STALE_ORBIT = "stale_orbit"
    UNHEALTHY = "unhealthy"
    FEW_LOOKS = "few_looks"
    NO_MOTION = "no_motion"
    UNCERTAIN = "uncertain"
    DISAGREEMENT = "disagreement"
    MIRRORED = "mirrored"
    ON_LAND = "on_land"
    OFFSHORE = "offshore"
    WRONG_AZIMUTH = "wrong_azimuth"
    WRONG_TILT = "wrong_tilt"
    WRONG_BEAMWIDTH = "wrong_beamwidth"
    WRONG_HEIGHT = "wrong_height"
    WRONG_ANGLES = "wrong_angles"
    BLANKED = "blanked"
    CLOCK_STEP = "clock_step"
    NEW_STORE = "new_store"
    LINK_RESET = "link_reset"


class SeaFlag(StrEnum):
    """Why part of the sea state is missing or less sure. A healthy station may always show some."""

    CALM = "calm"
    NO_DIFFUSE = "no_diffuse"
    NO_ELEVATION = "no_elevation"
    WAVES_SATURATED = "waves_saturated"
    LEAK_OVERLAPS = "leak_overlaps"
    NO_ORBIT = "no_orbit"
    NO_FIT = "no_fit"
    NO_LEAK = "no_leak"


class WaveFlag(StrEnum):
    """Why part of a `sea` result is missing, or should be read with care."""

    SHORT = "short"
    NO_MOTION = "no_motion"
    NO_SPECTRUM = "no_spectrum"
    UNRESOLVED = "unresolved"
    PEAK_UNRESOLVED = "peak_unresolved"
    NO_DIRECTION = "no_direction"
    UNSTORED = "unstored"


SPOILING_FLAGS = frozenset(
    {
        Flag.TOO_SHORT,
        Flag.NO_LOCK,
        Flag.NO_ECHO,
        Flag.INVALID_SAMPLES,
        Flag.SWAPPED,
        Flag.MIRRORED,
        Flag.MISALIGNED,
    }
)
"""With any of these, a window says nothing about the sea."""
HARMLESS_FLAGS = frozenset(
    {
        Flag.SHORT,
        Flag.GAP,
        Flag.LOCK_LOST,
        Flag.INTERFERENCE,
        Flag.RESTARTED,
        Flag.OVERLOAD,
        Flag.UNSTORED,
        Flag.STALE_ORBIT,
        Flag.CLOCK_STEP,
        Flag.NEW_STORE,
        Flag.LINK_RESET,
    }
)
"""These may cost a wind some of its samples, but do not make it suspect."""

_ASK = "`seaglint doctor` and `seaglint report` say what it seems to be."
SETTING_MEANINGS = {
    Flag.WRONG_AZIMUTH: f"The satellites' echoes disagree with antenna.azimuth_deg. {_ASK}",
    Flag.WRONG_TILT: f"The satellites' echoes disagree with antenna.tilt_deg. {_ASK}",
    Flag.WRONG_BEAMWIDTH: "The satellites' echoes disagree with antenna.beamwidth_deg, or with the "
    f"width of the antenna's pattern. {_ASK}",
    Flag.WRONG_HEIGHT: f"The echoes' delay disagrees with site.height_above_sea_m. {_ASK}",
    Flag.WRONG_ANGLES: "A satellite's orbit, or its echo's delay, disagrees with its elevation_deg "
    f"or azimuth_deg in [[satellites]]. {_ASK}",
}
"""Of the flags that a station raises against its own file."""
MEANINGS = SETTING_MEANINGS | {
    Flag.SHORT: "Less than nine tenths of a full window was averaged.",
    Flag.TOO_SHORT: "Too little was averaged to fit a wind.",
    Flag.FEW_LOOKS: "The echo faded too few times for its average, and so the wind, to be "
    "trusted. Average for longer.",
    Flag.NO_MOTION: "The echo is too weak for its Doppler to be followed, or its waveforms were "
    'kept too coarsely. wind.method = "shape" needs no Doppler.',
    Flag.UNCERTAIN: "The wind's sigma is over a third of it, so the number is of little use.",
    Flag.DISAGREEMENT: "The echo's shape and its motion suggest different winds. A front may have "
    "just passed; if it lasts, check the antenna's settings, the fetch, and for land in the beam.",
    Flag.OFFSHORE: "The wind seems to blow off the land, and may be far stronger than its small "
    "waves suggest. Give site.land or wind.fetch_m.",
    Flag.GAP: "Samples are missing. With over half of the window gone, there is no wind.",
    Flag.NO_LOCK: "No direct signal. Check the upward antenna and its power, and the sample "
    "rate, centre frequency, format, sign of Q and order of the channels. If the radio's "
    "oscillator may be far off, raise frontend.oscillator_ppm.",
    Flag.LOCK_LOST: "The direct signal was lost for part of the window.",
    Flag.NO_ECHO: "Nothing fades near the specular delay. Check the sea antenna and its power, "
    "the order of the channels, and the height.",
    Flag.SWAPPED: "The direct channel fades and the sea channel does not, so the two seem to be "
    "swapped. Exchange frontend.direct_channel and frontend.reflected_channel, or the two files.",
    Flag.MIRRORED: "One channel's spectrum is the mirror image of the other's, as when its Q is "
    "negated, so there is no wind. Toggle frontend.conjugate_reflected; and frontend.conjugate "
    "too, if `seaglint inspect` finds the direct channel mirrored.",
    Flag.NO_GEOMETRY: "Wind needs the site's height, the antenna, and the satellite's angles: "
    "fixed ones, or an orbit with the time and the site's position. With a trajectory, or the "
    "interferometric correlator, there is no coastal wind: use `seaglint ddm`.",
    Flag.OUTSIDE_BEAM: "The echo comes from too far down the antenna's beam.",
    Flag.ON_LAND: "The specular point is on land or behind it, by site.land or "
    "sky.water_azimuth_deg.",
    Flag.INVALID_SAMPLES: "Many samples are NaN or infinite, so there is no wind.",
    Flag.CLIPPED: "Some samples were too large, and were limited. Check the format, then the gain.",
    Flag.INTERFERENCE: "A carrier-wave line was in the band; `seaglint inspect` shows it.",
    Flag.BLANKED: "A tenth or more of the samples held pulses, as of aircraft beacons (DME or "
    "TACAN), and were blanked. The signals are that much weaker.",
    Flag.CALM: "The water is like a mirror: the echo is mostly coherent, or narrower than any "
    "wind would make it. The model does not hold.",
    Flag.OUT_OF_RANGE: "The echo is wider than any wind would make it.",
    Flag.EXTRAPOLATED: "The buoys, or the calibration, never saw a sea like this one.",
    Flag.MISALIGNED: "The two channels are out of step, so there is no wind. One of them lost "
    "samples, or they did not start together.",
    Flag.GAIN_CHANGED: "The radio's gain changed. Turn its automatic gain off.",
    Flag.RESTARTED: "A stage of the receiver died or hung, and was started again.",
    Flag.OVERLOAD: "The computer could not keep up, so some satellites were set aside.",
    Flag.UNSTORED: "The store could not take this result yet. Is the disk full?",
    Flag.CLOCK_STEP: "The station's clock has just been set, so the results before this one and "
    "those from here on are not dated alike.",
    Flag.NEW_STORE: "The store was moved, deleted or replaced. Results from here on are in the "
    "one that now stands in its place.",
    Flag.LINK_RESET: "A link between the station's hosts broke, and lost what was on its way.",
    Flag.STALE_ORBIT: "The satellite's orbit is old, so its angles and sea level are less sure.",
    Flag.UNHEALTHY: "The satellite says that it is not to be used, so its orbit may be wrong.",
    Flag.MISFIT: "The echo does not have the model's shape, so the wind is less sure than its "
    "sigma says. Check the antenna's settings, and look for land in the beam.",
}
SEA_MEANINGS: dict[str, str] = {
    SeaFlag.CALM: "The water is too calm to tell the waves' height.",
    SeaFlag.NO_DIFFUSE: "The echo's fading cannot be followed, so there is no wave height.",
    SeaFlag.NO_ELEVATION: "Wave height needs the satellite's elevation.",
    SeaFlag.WAVES_SATURATED: "The waves are higher than the echo's fading can tell, or the window "
    "is too short.",
    SeaFlag.NO_ORBIT: "Sea level needs a satellite's orbit, not fixed angles.",
    SeaFlag.NO_FIT: "Sea level needs a wind fit, and there is none.",
}
"""Of those that explain a missing wave height or sea level."""
WAVE_MEANINGS: dict[str, str] = {
    WaveFlag.SHORT: "The echoes cover less than half of the period, so the sigmas are wide.",
    WaveFlag.NO_MOTION: "No satellite had a usable echo. The windows' flags say why.",
    WaveFlag.NO_SPECTRUM: "The echoes are too brief, or were kept too coarsely, for a spectrum.",
    WaveFlag.UNRESOLVED: "Most of the waves are too short for the antenna's height, so there is no "
    "wave height. A lower antenna resolves more.",
    WaveFlag.PEAK_UNRESOLVED: "The highest waves are too short for the antenna's height, or lost "
    "in noise, so there is no peak period or direction.",
    WaveFlag.NO_DIRECTION: "Direction needs two satellites or more, whose echoes lie apart.",
    WaveFlag.UNSTORED: MEANINGS[Flag.UNSTORED],
}
