# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of all AFSK stations in some audio, whatever their tones, tilt and true baud.

One receiver always listens on the usual tones. Where a signal suits none that runs, another starts
a little before it. So nothing waits for the measurement, and speech cannot draw a receiver away.
Frequencies are in symbol rates.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._core import AfskMeter, Cpm
from ..recordings.recording import Span
from ..search.scheduler import Heard, repeats
from .afsk_lane import REACH, Lane, Setting, bin_gains
from .foreign import Framer
from .frames import Frame
from .rates import tuned
from .source import Source

# In symbols:
_FRAME, _HOP, _REPLAYED = 256, 128, 768
_IDLE = 12_000  # after which a lane closes
#: A frame that has no check waits so long for a better reading: at a prompt pace, and else.
_PROMPT_WAIT, _THOROUGH_WAIT = 500, 5000

_MOST_LANES, _MOST_AT_ONCE = 6, 4
_TILTS = np.arange(-2, 2.1, 0.5)
_FORGETTING = 0.6  # of the scores, for each hop
#: A lane serves a signal if it has this share of the best SNR, or a score that is clean anyway.
_ENOUGH_OF_BEST, _CLEAN_SCORE = 0.8, 0.88
_LEAST_SHIFT = 0.25  # under it there is only one tone, such as a harmonic of speech
#: Of the baud: what is searched, and what a receiver follows by itself.
_MOST_PACE_ERROR, _BORNE_PACE_ERROR = 0.045, 0.007
_LEAST_CLOCK_LINE = 25  # over the median around it


def _snr(score: float) -> float:
    """The score is (S / (S + N))^2."""
    share = max(score, 0) ** 0.5
    return float(share / (1.01 - share))


class _Sighting:
    """One frame of audio, as a spectrum."""

    def __init__(self, audio: np.ndarray) -> None:
        self._spectrum = np.fft.fft(audio.real)

    def _through(self, setting: Setting) -> tuple[np.ndarray, float]:
        """At a few samples a symbol; and the frequency that has moved to 0."""
        bins, gains = bin_gains(replace(setting, pace=1), self._spectrum.size, _FRAME)
        moved = np.zeros(4 * _FRAME * (1 + gains.size // (3 * _FRAME)), complex)
        moved[: gains.size] = self._spectrum[bins] * gains
        return np.fft.ifft(np.roll(moved, -(gains.size // 2))), (
            bins.start + gains.size // 2
        ) / _FRAME

    def score(self, setting: Setting) -> float:
        """As AfskMeter's."""
        power = np.abs(self._through(setting)[0]) ** 2
        return float(2 - np.mean(power**2) / power.mean() ** 2) if power.any() else 0.0

    def measured(self, setting: Setting) -> tuple[Setting, bool] | None:
        """Centred between the outer tones; and whether the baud showed. None for a lone tone."""
        signal, middle = self._through(setting)
        sps = signal.size // _FRAME
        steps = np.convolve(signal[1:] * signal[:-1].conj(), np.ones(sps * 3 // 4), "valid")
        frequency = np.angle(steps) * sps / (2 * np.pi)
        low, high = np.quantile(frequency, [0.05, 0.95])
        if high - low < _LEAST_SHIFT:
            return None
        changes = np.abs(frequency[sps // 2 :] - frequency[: -(sps // 2)]).clip(0, high - low)
        fine = 4 * _FRAME  # bins in a symbol rate
        lines = np.abs(np.fft.rfft(changes - changes.mean(), fine * sps)) ** 2
        near = round(_MOST_PACE_ERROR * fine)
        best = fine - near + int(lines[fine - near : fine + near + 1].argmax())
        clear = lines[best] > _LEAST_CLOCK_LINE * np.median(lines[fine * 3 // 4 : fine * 5 // 4])
        pace = best / fine if clear and abs(best / fine - 1) > _BORNE_PACE_ERROR / 2 else 1.0
        half_width = min(setting.half_width, (high - low) / 2 + 0.7)
        centre, half_width = round(middle + (low + high) / 2, 2), round(half_width, 1)
        return Setting(centre, half_width, setting.tilt, pace), bool(clear)


class Stations:
    """`middle` lies between the usual tones, in Hz; 0 finds any."""

    def __init__(
        self,
        audio: Source,
        cpm: Cpm,
        middle: float,
        mirrored: bool,
        framer: Framer,
        keeps_spans: bool,
    ) -> None:
        self._meter = AfskMeter(audio.rate, audio.baud, middle)
        self._sps, self._ratio = self._meter.sps, audio.sps / self._meter.sps
        self._audio = replace(
            audio,
            pieces=tuned(audio.pieces, self._ratio),
            sps=self._sps,
            sample_rate=audio.baud * self._sps,
        )
        bands = self._meter.bands
        self._centres, self._widths, self._least = np.array(
            [(band.centre, band.half_width, band.least_score) for band in bands]
        ).T
        self._scores, self._weight = np.zeros((len(bands), _TILTS.size)), 0.0
        self._lane = partial(
            Lane, self._audio, cpm, mirrored=mirrored, framer=framer, keeps_spans=keeps_spans
        )
        self._lanes = [self._lane(Setting(bands[0].centre, bands[0].half_width), 0)]
        self._spans: list[tuple[Span, float]] = []
        self._held: list[Heard] = []
        self._given: deque[Heard] = deque(maxlen=64)

    def _sighted(self, frame: np.ndarray) -> Iterator[Setting]:
        """The clearest band, and others that do not overlap it."""
        now = self._meter.measure(frame).reshape(self._scores.shape)
        self._scores = _FORGETTING * self._scores + now
        self._weight = _FORGETTING * self._weight + bool(now.any())
        # A mean finds a weak signal's tilt, and the frame alone that of one that has just begun.
        mean = self._scores / max(self._weight, 1e-9)
        scores = np.where((now - mean).max(axis=1, keepdims=True) > 0.15, now, mean)
        scores = scores - 0.004 * _TILTS**2
        left = np.where(now.max(axis=1) > self._least, scores.max(axis=1), 0)
        for _ in range(_MOST_AT_ONCE):
            if left[band := int(left.argmax())] <= 0:
                return
            centre, half_width = self._centres[band], self._widths[band]
            yield Setting(centre, half_width, _TILTS[scores[band].argmax()])
            left[np.abs(self._centres - centre) < self._widths + half_width] = 0

    def _serving(self, sighting: _Sighting, wanted: Setting, paced: bool) -> Lane | None:
        enough = min(_ENOUGH_OF_BEST * _snr(sighting.score(wanted)), _snr(_CLEAN_SCORE))
        for lane in self._lanes:
            own = lane.setting
            apart = abs(own.centre - wanted.centre)
            if apart > 0.8 * REACH or (paced and abs(own.pace - wanted.pace) > _BORNE_PACE_ERROR):
                continue
            alike = apart < 0.15 and abs(own.half_width - wanted.half_width) < 0.25
            if (alike and own.tilt == wanted.tilt) or _snr(sighting.score(own)) >= enough:
                return lane
        return None

    def _look(self, frame: np.ndarray, end: int) -> None:
        """Starts the lanes that the frame up to this sample needs."""
        sighting = None
        for setting in self._sighted(frame):
            sighting = sighting or _Sighting(frame)
            if measured := sighting.measured(setting):
                if not (lane := self._serving(sighting, *measured)):
                    lane = self._lane(measured[0], max(end - _REPLAYED * self._sps, 0))
                    self._lanes.append(lane)
                lane.useful_at = end
                lane.sightings.append(end - _HOP * self._sps)

    def _hold(self, found: list[Heard]) -> None:
        for each in found:
            same = [other for other in self._held if repeats(each, other, self._sps)]
            better = all((each.checked, each.merit) > (o.checked, o.merit) for o in same)
            if better and not any(repeats(each, other, self._sps) for other in self._given):
                self._held = [o for o in self._held if not any(o is old for old in same)] + [each]

    def _close(self, lane: Lane) -> None:
        self._hold(lane.finish())
        self._spans += lane.spans()
        self._lanes.remove(lane)

    def _release(self, now: float) -> Iterator[Frame]:
        prompt = self._audio.prompt
        oldest = now - (_PROMPT_WAIT if prompt else _THOROUGH_WAIT) * self._sps
        held, self._held = sorted(self._held, key=lambda each: each.first), []
        for each in held:
            if each.end < oldest or (prompt and (each.checked or len(self._lanes) == 1)):
                self._given.append(each)
                yield replace(each.item, sample=each.first * self._ratio)
            else:
                self._held.append(each)

    def frames(self) -> Iterator[Frame]:
        size, hop = _FRAME * self._sps, _HOP * self._sps
        kept, first, looked = np.zeros(0, np.complex64), 0, 0
        for piece in self._audio.pieces:
            kept = np.concatenate([kept, piece])
            end = first + kept.size
            while looked + size <= end:
                self._look(kept[looked - first :][:size], looked + size)
                looked += hop
            for lane in self._lanes:
                self._hold(lane.push(kept[lane.end - first :]))
            others = sorted(self._lanes[1:], key=lambda lane: -lane.useful_at)
            for rank, lane in enumerate(others, 2):
                if rank > _MOST_LANES or end - lane.useful_at > _IDLE * self._sps:
                    self._close(lane)
            yield from self._release(end)
            dropped = max(looked + size - _REPLAYED * self._sps - first, 0)
            kept, first = kept[dropped:], first + dropped
        for lane in list(self._lanes):
            self._close(lane)
        yield from self._release(np.inf)

    def spans(self) -> list[tuple[Span, float]]:
        """After the frames: where there was a signal, in order, and at how many cycles a sample."""
        joined: list[tuple[Span, float]] = []
        for (first, end), at in sorted(self._spans):
            if joined and first <= joined[-1][0][1]:
                (first, before), at = joined.pop()
                end = max(end, before)
            joined.append(((first, end), at))
        scale = self._ratio
        return [((round(a * scale), round(b * scale)), at / scale) for (a, b), at in joined]
