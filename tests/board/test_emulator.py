"""The measuring instrument itself."""

from board.emulator.pico import Pico
from board.workbench import commissioned_image


def test_our_faster_core_agrees_with_rp2040js_on_every_byte_and_cycle(monkeypatch):
    def boot():
        with Pico(image) as pico:
            pico.wait(lambda: len(pico.log["ticks"]) > 50)
            return pico.log["ticks"], pico.now, pico.call("memory")

    image = commissioned_image()
    fast = boot()
    monkeypatch.setenv("PLAIN_CORE", "1")
    assert boot() == fast
