// One RP2040 from a reset to the next. What outlasts a reset belongs to `bench`.
import { GPIOPinState, RP2040, USBCDC } from 'rp2040js';
import { fastCore } from './core.mjs';
import { flashRoutines } from './flash.mjs';
import { clockPio, CYCLE_NS } from './pio.mjs';
import { timeUart } from './uart.mjs';

const [PADS, WATCHDOG] = [0x4001c, 0x40058];
const ROM_END = 0x4000;
const FLASH_START = 0x10000000;
const TICK_EXCEPTION = 16 + 7; // PIO0_IRQ_0
const STACKING_CYCLES = 2 * 15; // entry and return, which rp2040js does not count
const DTR_AND_RTS = 3;

export class Chip {
  constructor(bench, rom, flash, uptimeNs, previous) {
    const mcu = (this.mcu = new RP2040());
    this.bench = bench;
    this.resetting = false;
    mcu.logger = { debug() {}, info() {}, warn() {}, error: console.error };
    mcu.loadBootrom(rom);
    mcu.flash.set(flash);
    mcu.clock.nanosCounter = uptimeNs;
    mcu.core.PC = FLASH_START;
    this.epoch = (previous?.now ?? 0) - uptimeNs;
    this.routines = flashRoutines(mcu, (address, bytes) => bench.onFlashWrite(address, bytes));
    this.lines = mcu.uart.map((uart) => timeUart(mcu, uart, (byte) => bench.onUartByte(byte)));
    this.sprint = process.env.PLAIN_CORE ? () => 0 : fastCore(mcu, this.routines.keys());
    clockPio(mcu);
    this.wirePins();
    this.wireUsb();
    this.timeTicks();

    this.watchdog = mcu.peripherals[WATCHDOG];
    this.watchdog.onWatchdogTrigger = () => {
      this.resetting = true;
      this.watchdog.alarm.enable = false; // or rp2040js fires it for ever at the same instant
    };
    if (previous?.resetting) {
      this.watchdog.reason = previous.watchdog.reason;
      this.watchdog.scratchData.set(previous.watchdog.scratchData);
    }
  }

  get now() {
    return this.epoch + this.mcu.clock.nanos;
  }

  wirePins() {
    const pads = this.mcu.peripherals[PADS];
    const write = pads.writeUint32.bind(pads);
    pads.writeUint32 = (offset, value) => {
      write(offset, value);
      if (offset) this.sense(offset / 4 - 1);
    };
    for (const pin of this.mcu.gpio) {
      pin.addListener((state) => this.bench.onOutput(pin.index, state <= GPIOPinState.High ? state : null));
    }
  }

  // A pin that nothing outside drives follows its pull resistor.
  sense(index) {
    const pin = this.mcu.gpio[index];
    const level = Boolean(this.bench.inputs[index] ?? pin?.pullupEnabled);
    if (pin && level !== pin.rawInputValue) pin.setInputValue(level);
  }

  wireUsb() {
    const controller = this.mcu.usbCtrl;
    const usb = (this.usb = new USBCDC(controller));
    const complete = controller.indicateBufferReady.bind(controller);
    let held = false;
    this.usbBacklog = [];
    this.hostReads = true;
    usb.onSerialData = (bytes) => this.bench.onUsbBytes(bytes);
    controller.indicateBufferReady = (endpoint, out) => {
      if (!out && endpoint === usb.inEndpoint && !this.hostReads) held = true;
      else complete(endpoint, out);
    };
    this.setHost = ({ reads, open }) => {
      this.hostReads = reads;
      usb.cdcSetControlLineState(open ? DTR_AND_RTS : 0);
      if (reads && held) complete(usb.inEndpoint, (held = false));
    };
  }

  timeTicks() {
    const { core } = this.mcu;
    const [enter, leave] = [core.exceptionEntry.bind(core), core.exceptionReturn.bind(core)];
    let began;
    core.exceptionEntry = (number) => {
      if (number === TICK_EXCEPTION) began = [this.now, core.cycles];
      enter(number);
    };
    core.exceptionReturn = (code) => {
      if (core.IPSR === TICK_EXCEPTION) {
        this.bench.onTick(began[0], core.cycles - began[1] + STACKING_CYCLES);
      }
      leave(code);
    };
  }

  // Stops early at a reset, and overshoots by what is left of an instruction or a flash write.
  runUntil(time) {
    const { clock, core } = this.mcu;
    const { usb, usbBacklog, routines, sprint } = this;
    const end = time - this.epoch;
    while (usb.initialized && usbBacklog.length && !usb.txFIFO.full) {
      const packet = usbBacklog.splice(0, Math.min(64, usb.txFIFO.size - usb.txFIFO.itemCount));
      packet.slice(0, -1).forEach((byte) => usb.txFIFO.push(byte));
      usb.sendSerialByte(packet.at(-1));
    }
    while (clock.nanos < end && !this.resetting) {
      const quiet = Math.min(clock.nextAlarm?.nanos ?? end, end) - clock.nanos;
      const before = core.cycles;
      if (core.waiting) {
        clock.tick(quiet);
      } else if (core.PC < ROM_END && routines.has(core.PC)) {
        routines.get(core.PC)(core.registers);
        core.PC = core.LR & ~1;
      } else {
        if (core.interruptsUpdated || !sprint(Math.ceil(quiet / CYCLE_NS))) core.executeInstruction();
        clock.tick((core.cycles - before) * CYCLE_NS);
      }
    }
  }
}
