// Gives a UART what rp2040js leaves out: characters that take time, and a waveform on the TX pad.
const [DATA, FLAGS] = [0x00, 0x18];
const [BUSY, TX_FULL, TX_EMPTY] = [0x08, 0x20, 0x80];
const [PARITY, EVEN, TWO_STOP_BITS] = [0x02, 0x04, 0x08];
const TX_INTERRUPT = 0x20;
const [FIFO_DEPTH, FIFO_LOW] = [32, 4];
const UART_FUNCTION = 2;

// Returns a function that puts bytes on the line. `onSent(byte)` is called as each stop bit ends.
export function timeUart(mcu, uart, onSent) {
  const bitNs = () => 1e9 / uart.baudRate;
  const txPad = () => mcu.gpio.find((pin) => pin.functionSelect === UART_FUNCTION && pin.index % 4 === 0);
  const outgoing = [];
  const incoming = [];
  let bits = [];
  let sending = null;

  function character(byte) {
    const format = uart.lineCtrlRegister;
    const data = Array.from({ length: 8 }, (_, bit) => (byte >> bit) & 1);
    const parity = format & PARITY ? [data.reduce((a, b) => a ^ b, format & EVEN ? 0 : 1)] : [];
    return [0, ...data, ...parity, ...(format & TWO_STOP_BITS ? [1, 1] : [1])];
  }

  const shifter = mcu.clock.createAlarm(() => {
    if (!bits.length) {
      if (sending !== null) onSent(sending);
      sending = outgoing.shift() ?? null;
      if (sending === null) return;
      bits = character(sending);
      if (outgoing.length === FIFO_LOW) uart.interruptStatus |= TX_INTERRUPT;
      uart.checkInterrupts();
    }
    txPad().setInputValue(Boolean(bits.shift()));
    shifter.schedule(bitNs());
  });

  const receiver = mcu.clock.createAlarm(() => {
    uart.feedByte(incoming.shift()); // lost if the FIFO is full
    if (incoming.length) receiver.schedule(character(0).length * bitNs());
  });

  const [read, write] = [uart.readUint32.bind(uart), uart.writeUint32.bind(uart)];
  uart.checkInterrupts = () =>
    mcu.setInterrupt(uart.irq, Boolean(uart.interruptStatus & uart.interruptMask));
  uart.readUint32 = (offset) => {
    if (offset !== FLAGS) return read(offset);
    const fill = outgoing.length >= FIFO_DEPTH ? TX_FULL : outgoing.length ? 0 : TX_EMPTY;
    return (read(offset) & ~TX_EMPTY) | fill | (sending === null ? 0 : BUSY);
  };
  uart.writeUint32 = (offset, value) => {
    if (sending === null) txPad()?.setInputValue(true);
    if (offset !== DATA) return write(offset, value);
    if (outgoing.push(value & 0xff) === 1 && sending === null) shifter.schedule(0);
  };

  return (bytes) => {
    if (!uart.enabled || !bytes.length) return;
    if (!incoming.length) receiver.schedule(character(0).length * bitNs());
    incoming.push(...bytes);
  };
}
