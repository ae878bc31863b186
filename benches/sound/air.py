"""Voice channels for real audio, made apart from marola's simulator."""

import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Sound = NDArray[np.float64]
Analytic = NDArray[np.complex128]

# The second path's delay in seconds, and each path's Doppler spread in hertz (ITU-R F.1487).
POOR = (2e-3, 1.0)
DISTURBED = (4e-3, 2.0)


def read(path: Path) -> Sound:
    with wave.open(str(path)) as file:
        return np.asarray(np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768.0)


def write(path: Path, sound: Sound, rate: int) -> None:
    """It says nothing of what it holds."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(pcm(sound).tobytes())


def pcm(sound: Sound) -> NDArray[np.int16]:
    return np.asarray(sound * 20000 / np.abs(sound).max(), "<i2")


def padded(sound: Sound, rate: int) -> Sound:
    """With a second of silence at each end, and to a length that transforms quickly."""
    return np.pad(sound, (rate, rate + -(len(sound) + 2 * rate) % 65536))


def analytic(sound: Sound) -> Analytic:
    return np.fft.ifft(2 * np.fft.rfft(sound), len(sound))


def peak_to_mean_db(sound: Sound) -> float:
    """Of the envelope, which one sample in 100,000 exceeds."""
    power = np.abs(analytic(sound)) ** 2
    return float(10 * np.log10(np.quantile(power, 1 - 1e-5) / power.mean()))


def band_pass(sound: Sound, rate: int, low: float, high: float, order: int = 8) -> Sound:
    """Butterworth edges, 3 dB down at both, with their own delay distortion."""
    s = 1j * np.maximum(np.fft.rfftfreq(len(sound), 1 / rate), 1e-3)
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    spectrum = np.fft.rfft(sound)
    for pole in poles:
        spectrum /= (s / high - pole) * (low / s - pole)
    return np.fft.irfft(spectrum, len(sound))


def noise(count: int, rate: int, power: float, snr_db: float, random: np.random.Generator) -> Sound:
    """White, and in 3 kHz so far under that power."""
    return random.normal(0, (power * 10 ** (-snr_db / 10) * rate / 6000) ** 0.5, count)


def gain(count: int, rate: int, spread: float, random: np.random.Generator) -> Analytic:
    knots = np.arange(count * 200 // rate + 2) / 200
    shape = np.exp(-((np.fft.fftfreq(len(knots), 1 / 200) / spread) ** 2))
    values = np.fft.ifft((random.normal(size=(len(knots), 2)) @ [1, 1j]) * shape)
    values /= np.sqrt(np.mean(np.abs(values) ** 2))
    return np.asarray(np.interp(np.arange(count) / rate, knots, values), np.complex128)


def shortwave(
    sound: Sound,
    power: float,
    path: tuple[float, float],
    snr_db: float,
    mistuning: float,
    seed: int,
) -> Sound:
    """At 8 kHz, for a sound that has this power while it is on the air."""
    rate, random = 8000, np.random.default_rng(seed)
    sent = analytic(padded(sound, rate))
    echo = np.roll(sent, round(path[0] * rate))
    faded = sum(ray * gain(len(sent), rate, path[1], random) for ray in (sent, echo)) / np.sqrt(2)
    received = np.real(faded * np.exp(2j * np.pi * mistuning * np.arange(len(sent)) / rate))
    return band_pass(received + noise(len(sent), rate, power, snr_db, random), rate, 300, 2700)


def fm(sound: Sound, rate: int, snr_db: float, seed: int) -> Sound:
    """Pre-emphasis, a limiter 6 dB over the mean, a 100 Hz tone, a squelch, and de-emphasis."""
    random, spoken = np.random.default_rng(seed), band_pass(padded(sound, rate), rate, 300, 3000, 4)
    tilt = 1 + 2j * np.pi * 750e-6 * np.fft.rfftfreq(len(spoken), 1 / rate)
    lifted = np.fft.irfft(np.fft.rfft(spoken) * tilt)
    level = np.sqrt(np.sum(lifted**2) / len(sound))
    played = np.fft.irfft(np.fft.rfft(np.clip(lifted, -2 * level, 2 * level)) / tilt)
    power = float(np.mean(sound**2))
    played = band_pass(played + noise(len(played), rate, power, snr_db, random), rate, 300, 3000, 4)
    played += np.sqrt(power) * np.sin(2 * np.pi * 100 * np.arange(len(played)) / rate)
    played[: rate + rate // 5] = 0
    return played


def room(sound: Sound, rate: int, direct_db: float, seed: int) -> Sound:
    """Reverberation that falls by 60 dB in 0.4 s, a small loudspeaker, and noise 20 dB down."""
    random, sound = np.random.default_rng(seed), padded(sound, rate)
    times = np.arange(rate // 2) / rate
    response = random.normal(size=len(times)) * 10 ** (-3 * times / 0.4) * (times > 0.002)
    response /= np.sqrt(np.sum(response**2))
    response[0] = 10 ** (direct_db / 20)
    heard = np.fft.irfft(np.fft.rfft(sound) * np.fft.rfft(response, len(sound)))
    heard = band_pass(heard, rate, 500, 12000, 2)
    return heard + noise(len(heard), rate, float(np.mean(heard**2)), 20, random)
