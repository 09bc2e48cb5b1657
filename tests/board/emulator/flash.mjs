// The flash chip. rp2040js cannot write to it, so this stands in for the boot ROM's routines.
export const FLASH_BYTES = 2 << 20;
// Typical for the Pico's W25Q16JV. Interrupts are off meanwhile.
const ERASE_NS_PER_BYTE = 45e6 / 4096;
const PROGRAM_NS_PER_BYTE = 0.4e6 / 256;
const ROM_TABLE_POINTER = 0x14;

// Returns the stand-ins by ROM address. `onWrite(address, bytes)` sees each change before it lands.
export function flashRoutines(mcu, onWrite) {
  function change(address, bytes, nsPerByte) {
    onWrite(address, bytes);
    mcu.flash.set(bytes, address);
    mcu.clock.tick(bytes.length * nsPerByte);
  }
  const erase = ([address, size]) =>
    change(address, new Uint8Array(size).fill(0xff), ERASE_NS_PER_BYTE);
  const program = ([address, source, size]) => {
    const old = mcu.flash.subarray(address, address + size);
    change(address, old.map((byte, i) => byte & mcu.readUint8(source + i)), PROGRAM_NS_PER_BYTE);
  };
  const nothing = () => {};
  const byCode = { RE: erase, RP: program, IF: nothing, EX: nothing, FC: nothing };

  const routines = new Map();
  for (let entry = mcu.readUint16(ROM_TABLE_POINTER); mcu.readUint16(entry); entry += 4) {
    const routine = byCode[String.fromCharCode(mcu.readUint8(entry), mcu.readUint8(entry + 1))];
    if (routine) routines.set(mcu.readUint16(entry + 2) & ~1, routine);
  }
  return routines;
}
