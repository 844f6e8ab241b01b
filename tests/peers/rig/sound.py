"""Tones stand for prompts and voices, since their pitch is easy to tell apart."""

import cmath
import math
import struct
import wave
from array import array
from dataclasses import dataclass
from pathlib import Path


def write_tone(path: Path, seconds: int, hertz: int, rate: int = 8000, channels: int = 1, peak: int = 8000) -> None:
    second = array(
        "h", (int(peak * math.sin(math.tau * hertz * (n // channels) / rate)) for n in range(rate * channels))
    )
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, 2, rate, 0, "NONE", ""))
        file.writeframes(second.tobytes() * seconds)


@dataclass
class Sound:
    samples: "array[int]"
    rate: int

    @classmethod
    def parse(cls, data: bytes, channel: int = 0) -> "Sound":
        """One channel of a 16-bit WAV, which may still be growing and so lack its sizes."""
        if b"data" not in data:
            return cls(array("h"), 8000)
        channels, rate = struct.unpack_from("<HI", data, data.index(b"fmt ") + 10)
        body = data[data.index(b"data") + 8 :]
        return cls(array("h", body[: len(body) // 2 * 2])[channel::channels], rate)

    def last(self, seconds: int) -> "Sound":
        return Sound(self.samples[-seconds * self.rate :], self.rate)

    def frames(self) -> list["array[int]"]:
        size = self.rate // 50
        return [self.samples[start : start + size] for start in range(0, len(self.samples) - size + 1, size)]

    def loudness(self) -> list[bool]:
        """Whether each 20 ms has sound in it."""
        return [max(frame) > 500 for frame in self.frames()]

    def seconds_of_sound(self) -> float:
        return sum(self.loudness()) / 50

    def seconds_of_tone(self, hertz: int, purity: float = 0.8) -> float:
        turns = [cmath.exp(1j * math.tau * hertz * n / self.rate) for n in range(self.rate // 50)]

        def is_tone(frame: "array[int]") -> bool:
            power = abs(sum(sample * turn for sample, turn in zip(frame, turns, strict=True))) ** 2
            return 2 * power / len(frame) > purity * sum(sample * sample for sample in frame)

        return sum(max(frame) > 500 and is_tone(frame) for frame in self.frames()) / 50
