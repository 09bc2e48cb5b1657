// Runs each PIO state machine from the emulated clock, one instruction a cycle.
// rp2040js would run them from a wall-clock timer, enabled or not.
export const CYCLE_NS = 8;
const JMP_X_DECREMENT = 0x0040;

export function clockPio(mcu) {
  for (const block of mcu.pio) {
    const wakers = block.machines.map((machine) => clockMachine(mcu.clock, block, machine));
    const write = block.writeUint32.bind(block);
    block.run = () => {};
    block.writeUint32 = (offset, value) => {
      write(offset, value);
      block.checkChangedPins();
      wakers.forEach((wake) => wake());
    };
  }
}

function clockMachine(clock, block, machine) {
  let scheduled = false;
  const alarm = clock.createAlarm(() => {
    let cycles = 1;
    if (machine.x > 0 && block.instructions[machine.pc] === (JMP_X_DECREMENT | machine.pc)) {
      [cycles, machine.x] = [machine.x, 0]; // a countdown passes in one step
    } else if (machine.enabled) {
      machine.step();
      block.checkChangedPins();
    }
    scheduled = false;
    wake(cycles);
  });

  function wake(cycles = 1) {
    if (scheduled || !machine.enabled || machine.waiting) return;
    scheduled = true;
    alarm.schedule(cycles * CYCLE_NS);
  }

  const checkWait = machine.checkWait.bind(machine);
  machine.checkWait = () => {
    checkWait();
    wake();
  };
  return wake;
}
