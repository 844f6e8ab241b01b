"""Audio as other programs save it."""

import math
import os
import pwd
import re
import subprocess
import unittest
from array import array
from pathlib import Path

from rig.base import scratch
from rig.dialtree import BINARY
from rig.sound import Sound, write_tone

FORMS = {
    "ima.wav": "-r 8000 -e ima-adpcm",
    "ms.wav": "-r 22050 -e ms-adpcm",
    "extensible.wav": "-r 96000 -b 24 -c 6",
    "double.wav": "-r 44100 -e floating-point -b 64",
    "a.au": "-r 8000 -e a-law",
    "a.aiff": "-r 32000",
    "a.mp3": "-r 44100 -c 2",
    "a.ogg": "-r 48000",
    "a.flac": "-r 16000",
}

# What phones and browsers record, and a video whose sound is its second track.
MEMOS = {
    "aac.m4a": "-ar 44100 -ac 2",
    "alac.m4a": "-ar 48000 -c:a alac",
    "fragments.mp4": "-ar 48000 -movflags frag_keyframe+empty_moov -frag_duration 200000",
    "video.mp4": "-f lavfi -i color=size=16x16:duration=1 -map 1 -map 0 -c:v mpeg4",
    "adts.aac": "-ar 22050",
    "tagged.aac": "-ar 44100 -write_id3v2 1",
    "opus.webm": "-c:a libopus -ac 2 -live 1",
    "vorbis.webm": "-c:a libvorbis",
}
SWEEP = "synth 1 sine 300-3000 vol 0.3"


def run(folder: Path, command: str) -> bytes:
    return subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True).stdout


def played(folder: Path, name: str) -> Sound:
    """A file as a dialog plays it, at 16 kHz."""
    run(folder, f"{BINARY} say \"<audio src='{name}'/>\" --out out.wav")
    return Sound.parse((folder / "out.wav").read_bytes())


def likeness(ours: "array[int]", theirs: "array[int]") -> float:
    """The correlation of two waves, which is 1 if they differ in level alone."""
    product = sum(a * b for a, b in zip(ours, theirs, strict=False))
    return product / math.sqrt(sum(a * a for a in ours) * sum(b * b for b in theirs))


def site_with_spool(folder: Path) -> Path:
    """Gives the inbox of mailbox 300, in which a message lacks only its audio."""
    (folder / "dialtree.toml").write_text("[[mailbox]]\nid = '300'\n")
    inbox = folder / "spool/default/300/INBOX"
    inbox.mkdir(parents=True)
    (inbox / "msg0000.txt").write_text("[message]\norigtime=1700000000\n")
    return inbox


class Files(unittest.TestCase):
    def test_each_form_plays_under_the_wrong_name(self):
        folder = scratch(self)
        for name, form in FORMS.items():
            with self.subTest(name):
                subprocess.run(
                    ["sox", "-n", *form.split(), name, "synth", "1", "sine", "600", "vol", "0.2"],
                    cwd=folder,
                    check=True,
                )
                (folder / name).rename(folder / "prompt.ulaw")
                subprocess.run(
                    [BINARY, "say", "<audio src='prompt.ulaw'/>", "--out", "out.wav"],
                    cwd=folder,
                    check=True,
                    capture_output=True,
                )
                self.assertAlmostEqual(
                    Sound.parse((folder / "out.wav").read_bytes()).seconds_of_tone(600), 1, delta=0.07
                )

    def test_each_memo_plays_under_the_wrong_name(self):
        folder = scratch(self)
        for name, form in MEMOS.items():
            with self.subTest(name):
                run(folder, f"ffmpeg -nostdin -f lavfi -i sine=600:duration=1 {form} {name} && mv {name} prompt.ulaw")
                self.assertAlmostEqual(played(folder, "prompt.ulaw").seconds_of_tone(600), 1, delta=0.07)

    def test_files_of_two_rates_that_were_joined_play_to_the_end(self):
        folder = scratch(self)
        for ending in ["mp3", "ogg"]:
            with self.subTest(ending):
                for rate, hertz in [(44100, 600), (22050, 900)]:
                    run(folder, f"ffmpeg -nostdin -f lavfi -i sine={hertz}:duration=1 -ar {rate} {hertz}.{ending}")
                run(folder, f"cat 600.{ending} 900.{ending} >a.{ending}")
                self.assertAlmostEqual(played(folder, f"a.{ending}").seconds_of_tone(900), 1, delta=0.15)

    def test_g722_is_the_wave_that_ffmpeg_hears(self):
        folder = scratch(self)
        run(folder, f"sox -n -r 16000 -b 16 a.wav {SWEEP} && ffmpeg -nostdin -i a.wav a.g722")
        theirs = array("h", run(folder, "ffmpeg -nostdin -i a.g722 -f s16le -"))
        self.assertGreater(likeness(played(folder, "a.g722").samples, theirs), 0.9999)

    def test_gsm_is_imported_with_the_very_samples_that_sox_hears(self):
        for ending, form in {"gsm": "-t gsm", "WAV": "-t wav -e gsm-full-rate"}.items():
            with self.subTest(ending):
                folder = scratch(self)
                file = site_with_spool(folder) / f"msg0000.{ending}"
                run(folder, f"sox -n -r 8000 {form} {file} {SWEEP} && {BINARY} voicemail import spool")

                [stored] = (folder / "data/audio").iterdir()
                theirs = array("h", run(folder, f"sox {file} -t s16 -"))
                self.assertEqual(Sound.parse(stored.read_bytes()).samples, theirs)

    def test_the_command_that_check_gives_converts_the_file(self):
        makers = {"a.wma": "ffmpeg -nostdin -i a.wav a.wma", "a.caf": "sox a.wav a.caf", "a.vox": "sox a.wav a.vox"}
        for name, make in makers.items():
            with self.subTest(name):
                folder = scratch(self)
                write_tone(folder / "a.wav", 1, 600)
                run(folder, make)

                said = run(folder, f"! {BINARY} check {name}").decode()
                run(folder, re.findall("convert it with `(.*?)`", said)[0])
                self.assertAlmostEqual(played(folder, "converted.wav").seconds_of_tone(600), 1, delta=0.1)

    def test_what_root_imports_belongs_to_the_owner_of_the_site(self):
        folder = scratch(self)
        write_tone(site_with_spool(folder) / "msg0000.wav", 1, 600)
        nobody = pwd.getpwnam("nobody").pw_uid
        os.chown(folder, nobody, -1)

        run(folder, f"{BINARY} voicemail import spool")
        made = [folder / "data", *(folder / "data").rglob("*")]
        self.assertIn(".wav", {path.suffix for path in made})
        self.assertEqual({path.stat().st_uid for path in made}, {nobody})
