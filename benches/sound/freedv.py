"""FreeDV from libcodec2: DATAC1 for packets, and 700E for speech."""

import ctypes

import numpy as np
from air import Sound, pcm

DATAC1 = 10
VOICE_700E = 13
PAYLOAD_BYTES = 510


class Mode:
    def __init__(self, number: int) -> None:
        self.library = ctypes.CDLL("libcodec2.so")
        self.library.freedv_open.restype = ctypes.c_void_p
        self.state = ctypes.c_void_p(self.library.freedv_open(number))

    def call(self, name: str, *arguments: object) -> int:
        return int(getattr(self.library, f"freedv_{name}")(self.state, *arguments))


class Modem(Mode):
    """DATAC1 as it comes, with its clipper, and one packet in each burst."""

    def __init__(self) -> None:
        super().__init__(DATAC1)
        self.call("set_frames_per_burst", 1)

    def burst(self, seed: int) -> Sound:
        payload = np.random.default_rng(seed).bytes(PAYLOAD_BYTES)
        checksum = self.library.freedv_gen_crc16(payload, PAYLOAD_BYTES) & 0xFFFF
        parts = [np.zeros(self.call("get_n_tx_modem_samples"), np.int16) for _ in range(3)]
        before = self.call("rawdatapreambletx", parts[0].ctypes)
        self.call("rawdatatx", parts[1].ctypes, payload + checksum.to_bytes(2, "big"))
        after = self.call("rawdatapostambletx", parts[2].ctypes)
        return np.concatenate([parts[0][:before], parts[1], parts[2][:after]]) / 32768.0

    def packets_in(self, sound: Sound) -> int:
        samples, packet = pcm(sound), ctypes.create_string_buffer(PAYLOAD_BYTES + 2)
        done, idle, packets = 0, 0, set()
        while done + (wanted := self.call("nin")) <= len(samples):
            if self.call("rawdatarx", packet, samples[done:].ctypes):
                packets.add(packet.raw)
            done, idle = done + wanted, 0 if wanted else idle + 1
            # After a postamble it can ask for no samples for ever.
            if idle > 100:
                self.__dict__ = Modem().__dict__
        return len(packets)


class Voice(Mode):
    """700E at 8 kHz, with its squelch open. Clipping costs it at a given mean power."""

    def __init__(self, clips: bool = False, equalises: bool = True) -> None:
        super().__init__(VOICE_700E)
        self.frame = self.call("get_n_speech_samples")
        self.call("set_squelch_en", 0)
        self.call("set_clip", clips)
        self.call("set_tx_bpf", clips)
        self.call("set_eq", equalises)

    def send(self, speech: Sound) -> Sound:
        samples = np.pad(speech * 32767, (0, -len(speech) % self.frame)).astype(np.int16)
        sound = np.zeros_like(samples)
        for at in range(0, len(samples), self.frame):
            self.call("tx", sound[at:].ctypes, samples[at:].ctypes)
        return np.asarray(sound / 32768.0)

    def receive(self, sound: Sound, start: int) -> Sound:
        """Each frame is put in its place among those from `start` on, so that nothing slips."""
        samples, done = pcm(sound), 0
        speech = np.zeros(len(sound) + self.frame)
        frame = np.zeros(self.call("get_n_max_speech_samples"), np.int16)
        frames = []
        while done + (wanted := self.call("nin")) <= len(samples):
            count = self.call("rx", frame.ctypes, samples[done:].ctypes)
            done += wanted
            if self.call("get_sync") and count == self.frame and done >= start:
                frames.append((done - start, frame[:count] / 32768.0))
        phase = np.angle(sum(np.exp(2j * np.pi * at / self.frame) for at, _ in frames))
        for at, piece in frames:
            place = round(at / self.frame - phase / (2 * np.pi) % 1)
            speech[max(place, 0) * self.frame :][: self.frame] = piece
        return speech
