// usage: node pico.mjs BOOTROM FLASH [UPTIME_MS]
// A Pico on a test bench. Each line of JSON on standard input names a method of Bench and gets one
// line back. Time passes only in `run`, or by itself after `free`; it is counted in nanoseconds.
import fs from 'node:fs';
import net from 'node:net';
import readline from 'node:readline';
import { Chip } from './chip.mjs';
import { FLASH_BYTES } from './flash.mjs';

const MS = 1e6;
const PINS = 30;
const [romPath, flashPath, uptimeMs = 0] = process.argv.slice(2);
const hex = (bytes) => Buffer.from(bytes).toString('hex');

class SerialSocket {
  constructor(onData) {
    this.unread = [];
    this.server = net.createServer((client) => {
      this.client = client.setNoDelay().on('data', onData).on('error', () => {});
    });
    this.listening = new Promise((resolve) => this.server.listen(0, '127.0.0.1', resolve));
  }

  take() {
    return Buffer.from(this.unread.splice(0));
  }

  deliver() {
    const bytes = this.take();
    if (bytes.length && this.client?.writable) this.client.write(bytes);
  }
}

class Bench {
  constructor() {
    this.rom = new Uint32Array(Uint8Array.from(fs.readFileSync(romPath)).buffer);
    this.inputs = Array(PINS).fill(null);
    this.levels = Array(PINS).fill(null);
    this.highNs = Array(PINS).fill(0);
    this.changed = Array(PINS).fill(0);
    this.watched = new Set();
    this.log = { edges: [], ticks: [], writes: [], resets: [], characters: [] };
    this.ports = {
      usb: new SerialSocket((bytes) => this.chip.usbBacklog.push(...bytes)),
      rs485: new SerialSocket((bytes) => this.onLine(bytes)),
    };
    this.chip = new Chip(this, this.rom, fs.readFileSync(flashPath), uptimeMs * MS);
  }

  onOutput(pin, level) {
    const { now } = this.chip;
    if (this.levels[pin]) this.highNs[pin] += now - this.changed[pin];
    if (this.watched.has(pin) && level !== this.levels[pin]) this.log.edges.push([now, pin, level]);
    [this.levels[pin], this.changed[pin]] = [level, now];
  }

  onTick(time, cycles) {
    this.log.ticks.push([time, cycles]);
  }

  onFlashWrite(address, bytes) {
    this.log.writes.push([this.chip.now, address, hex(bytes)]);
  }

  onUsbBytes(bytes) {
    this.ports.usb.unread.push(...bytes);
  }

  onUartByte(byte) {
    this.ports.rs485.unread.push(byte);
    this.log.characters.push(this.chip.now);
    if (this.echoes) this.onLine([byte]);
  }

  onLine(bytes) {
    this.chip.lines.forEach((receive) => receive(bytes));
  }

  advance(end) {
    while (this.chip.now < end) {
      this.chip.runUntil(Math.min(end, this.chip.now + MS));
      if (this.chip.resetting) this.reset();
    }
  }

  // A watchdog's reset or, called from outside, a power cut. USB drops off the host either way.
  reset() {
    this.log.resets.push(this.chip.now);
    this.levels.forEach((_, pin) => this.onOutput(pin, null));
    if (this.timer) this.ports.usb.deliver();
    this.ports.usb.client?.end();
    this.chip = new Chip(this, this.rom, this.chip.mcu.flash, 0, this.chip);
  }

  // `changes` are [time, pin, level]. Duties are measured over the last `window`.
  run({ until, changes, window }) {
    const highTimes = () => {
      this.levels.forEach((level, pin) => this.onOutput(pin, level));
      return [...this.highNs];
    };
    let [opened, before] = [];
    const steps = changes.map(([time, pin, level]) => [time, () => {
      this.inputs[pin] = level;
      this.chip.sense(pin);
    }]);
    steps.push([until - window, () => ([opened, before] = [this.chip.now, highTimes()])]);
    for (const [time, act] of steps.sort((a, b) => a[0] - b[0])) {
      this.advance(time);
      act();
    }
    this.advance(until);
    const span = this.chip.now - opened;
    const duties = highTimes().map((high, pin) => {
      if (this.levels[pin] === null) return null;
      return span ? (high - before[pin]) / span : this.levels[pin];
    });
    return { duties, usb: hex(this.ports.usb.take()), rs485: hex(this.ports.rs485.take()) };
  }

  // Runs on, never ahead of the wall clock, for clients on the sockets.
  free({ on }) {
    clearTimeout(this.timer);
    this.timer = null;
    let due = performance.now();
    const slice = () => {
      const start = this.chip.now;
      this.advance(start + 2 * MS);
      Object.values(this.ports).forEach((port) => port.deliver());
      due = Math.max(due + (this.chip.now - start) / MS, performance.now());
      this.timer = setTimeout(slice, due - performance.now());
    };
    if (on) slice();
  }

  send({ port, data }) {
    const bytes = Buffer.from(data, 'hex');
    if (port === 'usb') this.chip.usbBacklog.push(...bytes);
    else this.onLine(bytes);
  }

  host(state) {
    this.chip.setHost(state);
  }

  echo({ on }) {
    this.echoes = on;
  }

  watch({ pins }) {
    this.watched = new Set(pins);
  }

  save({ path }) {
    fs.writeFileSync(path, this.chip.mcu.flash.subarray(0, FLASH_BYTES));
  }

  memory() {
    return hex(this.chip.mcu.sram);
  }

  addresses() {
    const entries = Object.entries(this.ports);
    return Object.fromEntries(entries.map(([name, port]) => [name, port.server.address().port]));
  }
}

const bench = new Bench();
await Promise.all(Object.values(bench.ports).map((port) => port.listening));
for await (const line of readline.createInterface({ input: process.stdin })) {
  const { call, ...request } = JSON.parse(line);
  const result = bench[call](request) ?? null;
  const log = Object.fromEntries(Object.entries(bench.log).map(([name, list]) => [name, list.splice(0)]));
  process.stdout.write(`${JSON.stringify({ result, now: bench.chip.now, log })}\n`);
}
process.exit();
