// Runs the commonest Thumb instructions several times faster than rp2040js, with the same results
// and cycle counts (test_emulator.py compares them). It stops at any other instruction, and at any
// access outside RAM, flash and ROM, and leaves that to rp2040js.
const [RAM, RAM_BYTES] = [0x20000000, 264 * 1024];
const [FLASH, FLASH_BYTES] = [0x10000000, 2 << 20];
const ROM_BYTES = 0x4000;
const [SP, LR, PC] = [13, 14, 15];
// The loads and stores, as the register-offset encodings number them, and their widths in bytes.
const [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH] = [0, 1, 2, 3, 4, 5, 6, 7];
const WIDTHS = [4, 2, 1, 1, 4, 2, 1, 2];
const UNDEFINED = 0xde00;
const [NONE, LOGIC, SUM] = [-1, -2, -3];

// Returns a function that runs until it has used `budget` cycles, and returns those used.
// It also stops at each of the ROM's addresses in `stops`.
export function fastCore(mcu, stops) {
  const { core, sramView: ram, flashView: flash } = mcu;
  const r = new Int32Array(core.registers.buffer);
  const [ramCode, flashCode] = [new Uint16Array(mcu.sram.buffer), mcu.flash16];
  const rom = new DataView(mcu.bootrom.buffer);
  const romCode = new Uint16Array(mcu.bootrom.buffer.slice(0));
  for (const address of stops) romCode[address >> 1] = UNDEFINED;

  return (budget) => {
    let { N, Z, C, V } = core;
    let pc = r[PC] & ~1;
    let used = 0;
    run: while (used < budget) {
      let code = flashCode;
      let at = (pc - FLASH) >> 1;
      if ((pc - RAM) >>> 0 < RAM_BYTES) {
        code = ramCode;
        at = (pc - RAM) >> 1;
      } else if (pc >>> 0 < ROM_BYTES) {
        code = romCode;
        at = pc >> 1;
      } else if ((pc - FLASH) >>> 0 >= FLASH_BYTES) break;
      const op = code[at];
      const low = op & 7, mid = (op >> 3) & 7, high = (op >> 8) & 7;
      const imm5 = (op >> 6) & 31, imm8 = op & 255;
      // An instruction is a transfer at address a, LOGIC with result a, or the SUM a + b + carry.
      let kind = NONE, to = low, a = 0, b = 0, carry = 0, next = pc + 2;
      switch (op >> 11) {
        case 0: kind = LOGIC; a = r[mid] << imm5; if (imm5) C = ((r[mid] >>> (32 - imm5)) & 1) !== 0; break;
        case 1: case 2:
          if (!imm5) break run;
          kind = LOGIC; a = op & 0x800 ? r[mid] >>> imm5 : r[mid] >> imm5;
          C = ((r[mid] >>> (imm5 - 1)) & 1) !== 0;
          break;
        case 3:
          kind = SUM; a = r[mid]; b = op & 0x400 ? imm5 & 7 : r[imm5 & 7];
          if (op & 0x200) { b = ~b; carry = 1; }
          break;
        case 4: kind = LOGIC; to = high; a = imm8; break;
        case 5: kind = SUM; to = NONE; a = r[high]; b = ~imm8; carry = 1; break;
        case 6: kind = SUM; to = high; a = r[high]; b = imm8; break;
        case 7: kind = SUM; to = high; a = r[high]; b = ~imm8; carry = 1; break;
        case 8: {
          const wideTo = low | ((op >> 4) & 8), wideFrom = (op >> 3) & 15;
          switch (imm5) {
            case 0: kind = LOGIC; a = r[low] & r[mid]; break;
            case 1: kind = LOGIC; a = r[low] ^ r[mid]; break;
            case 2: case 3: case 4:
              b = r[mid];
              if (b < 1 || b > 31) break run;
              kind = LOGIC; a = imm5 === 2 ? r[low] << b : imm5 === 3 ? r[low] >>> b : r[low] >> b;
              C = ((r[low] >>> (imm5 === 2 ? 32 - b : b - 1)) & 1) !== 0;
              break;
            case 5: kind = SUM; a = r[low]; b = r[mid]; carry = +C; break;
            case 6: kind = SUM; a = r[low]; b = ~r[mid]; carry = +C; break;
            case 8: kind = LOGIC; to = NONE; a = r[low] & r[mid]; break;
            case 9: kind = SUM; b = ~r[mid]; carry = 1; break;
            case 10: kind = SUM; to = NONE; a = r[low]; b = ~r[mid]; carry = 1; break;
            case 12: kind = LOGIC; a = r[low] | r[mid]; break;
            case 13: kind = LOGIC; a = Math.imul(r[low], r[mid]); break;
            case 14: kind = LOGIC; a = r[low] & ~r[mid]; break;
            case 15: kind = LOGIC; a = ~r[mid]; break;
            case 16: case 17: case 18: case 19: case 24: case 25: case 26: case 27: // ADD, MOV
              if (wideTo === SP || wideTo === PC || wideFrom === PC) break run;
              r[wideTo] = (imm5 < 24 ? r[wideTo] : 0) + r[wideFrom];
              break;
            case 21: case 22: case 23: // CMP of high registers
              if (wideTo === PC || wideFrom === PC) break run;
              kind = SUM; to = NONE; a = r[wideTo]; b = ~r[wideFrom]; carry = 1;
              break;
            case 28: case 29: case 30: case 31: // BX, BLX; a negative address returns from an exception
              if (wideFrom === PC || r[wideFrom] < 0) break run;
              next = r[wideFrom] & ~1;
              if (op & 0x80) r[LR] = pc + 3;
              used++;
              break;
            default: break run;
          }
          break;
        }
        case 9: kind = LDR; to = high; a = ((pc + 4) & ~3) + 4 * imm8; break;
        case 10: case 11: kind = (op >> 9) & 7; a = r[mid] + r[imm5 & 7]; break;
        case 12: case 13: kind = op & 0x800 ? LDR : STR; a = r[mid] + 4 * imm5; break;
        case 14: case 15: kind = op & 0x800 ? LDRB : STRB; a = r[mid] + imm5; break;
        case 16: case 17: kind = op & 0x800 ? LDRH : STRH; a = r[mid] + 2 * imm5; break;
        case 18: case 19: kind = op & 0x800 ? LDR : STR; to = high; a = r[SP] + 4 * imm8; break;
        case 21: r[high] = r[SP] + 4 * imm8; break;
        case 22: case 23: {
          let count = 0;
          for (let bits = op & 511; bits; bits &= bits - 1) count++;
          let top = r[SP] - RAM;
          if (op >> 8 === 0xb0) r[SP] += (op & 128 ? -4 : 4) * (op & 127);
          else if (op >> 6 === 0x2cb) r[low] = r[mid] & 0xff;
          else if (op >> 6 === 0x2ca) r[low] = r[mid] & 0xffff;
          else if (op >> 9 === 0x5a) { // PUSH
            r[SP] -= 4 * count;
            if (op & 256) ram.setInt32((top -= 4), r[LR], true);
            for (let i = 7; i >= 0; i--) if (op & (1 << i)) { ram.setInt32((top -= 4), r[i], true); used++; }
          } else if (op >> 9 === 0x5e) { // POP
            if (op & 256) {
              a = ram.getInt32(top + 4 * count - 4, true);
              if (a < 0) break run;
              next = a & ~1;
              used += 2;
            }
            r[SP] += 4 * count;
            for (let i = 0; i < 8; i++) if (op & (1 << i)) { r[i] = ram.getInt32(top, true); top += 4; used++; }
          } else break run;
          break;
        }
        case 24: case 25: { // STM and LDM, in RAM
          let offset = (r[high] - RAM) | 0;
          if (offset >>> 0 >= RAM_BYTES - 32 || offset & 3) break run;
          for (let i = 0; i < 8; i++) {
            if (!(op & (1 << i))) continue;
            if (op & 0x800) r[i] = ram.getInt32(offset, true);
            else ram.setInt32(offset, r[i], true);
            offset += 4;
            used++;
          }
          if (!(op & (1 << high))) r[high] = RAM + offset;
          break;
        }
        case 26: case 27: {
          let holds = false;
          switch ((op >> 9) & 7) {
            case 0: holds = Z; break;
            case 1: holds = C; break;
            case 2: holds = N; break;
            case 3: holds = V; break;
            case 4: holds = C && !Z; break;
            case 5: holds = N === V; break;
            case 6: holds = N === V && !Z; break;
            default: break run;
          }
          if (holds !== ((op & 256) !== 0)) { next = pc + 4 + ((op << 24) >> 23); used++; }
          break;
        }
        case 28: next = pc + 4 + ((op << 21) >> 20); used++; break;
        case 30: // BL, within 4 MB
          b = code[at + 1];
          if (b >> 11 !== 31) break run;
          next = pc + 4 + ((op << 21) >> 9) + 2 * (b & 0x7ff);
          r[LR] = pc + 5;
          used += 2;
          break;
        default: break run;
      }

      if (kind >= 0) {
        let memory = ram, offset = (a - RAM) | 0;
        if (offset >>> 0 >= RAM_BYTES) {
          const inRom = a >>> 0 < ROM_BYTES;
          memory = inRom ? rom : flash;
          offset = inRom ? a | 0 : (a - FLASH) | 0;
          if (offset >>> 0 >= FLASH_BYTES || kind < LDRSB) break;
        }
        if (offset & (WIDTHS[kind] - 1)) break;
        switch (kind) {
          case STR: memory.setInt32(offset, r[to], true); break;
          case STRH: memory.setInt16(offset, r[to], true); break;
          case STRB: memory.setInt8(offset, r[to]); break;
          case LDR: r[to] = memory.getInt32(offset, true); break;
          case LDRH: r[to] = memory.getUint16(offset, true); break;
          case LDRB: r[to] = memory.getUint8(offset); break;
          case LDRSH: r[to] = memory.getInt16(offset, true); break;
          default: r[to] = memory.getInt8(offset);
        }
        used++;
      } else if (kind !== NONE) {
        const result = kind === SUM ? (a + b + carry) | 0 : a | 0;
        if (kind === SUM) {
          C = ((a & b) | ((a | b) & ~result)) < 0;
          V = ((a ^ result) & (b ^ result)) < 0;
        }
        N = result < 0;
        Z = result === 0;
        if (to !== NONE) r[to] = result;
      }
      pc = next;
      used++;
    }
    r[PC] = pc;
    core.N = N; core.Z = Z; core.C = C; core.V = V;
    core.cycles += used;
    return used;
  };
}
