// Edits that have not been applied, and the steps that Undo takes back.

import { attempt } from "./alerts.js";
import { ask, on } from "./link.js";
import { inForce } from "./words.js";

const NO_FINDINGS = { values: {}, errors: {}, conflict: "" };

/** Dispatches "change" whenever there is something new to show. */
class Draft extends EventTarget {
  edits = {}; // name -> text as it was typed; replaced, and never changed in place
  findings = NO_FINDINGS;
  #earlier = []; // previous states of `edits`
  #applied = []; // { before, after }: the values of each Apply

  get size() {
    return Object.keys(this.edits).length;
  }

  get isValid() {
    return !this.findings.conflict && !Object.keys(this.findings.errors).length;
  }

  /** The last Apply, unless something else has changed those values since. */
  get lastApplied() {
    const step = this.#applied.at(-1);
    const stands = ([name, value]) => inForce()[name] === value;
    return step && Object.entries(step.after).every(stands) ? step : null;
  }

  get hasEarlier() {
    return this.#earlier.length > 0;
  }

  replace(edits) {
    this.#earlier.push(this.edits);
    this.#take(edits);
  }

  edit(name, text) {
    const { [name]: _, ...others } = this.edits;
    const same = text.trim() !== "" && Number(text) === inForce()[name];
    this.replace(same ? others : { ...others, [name]: text });
  }

  async apply() {
    const { edits } = this;
    const pick = (values) => Object.fromEntries(Object.keys(edits).map((n) => [n, values[n]]));
    const wasBlank = !Object.keys(inForce()).length;
    const before = pick(inForce());
    if (!(await attempt("apply", { edits }))) return;
    if (!wasBlank) this.#applied.push({ before, after: pick(inForce()) });
    this.#earlier = [];
    const typedSince = Object.entries(this.edits).filter(([name, text]) => edits[name] !== text);
    this.#take(Object.fromEntries(typedSince));
  }

  async undo() {
    if (this.hasEarlier) return this.#take(this.#earlier.pop());
    const step = this.lastApplied;
    if (step && (await attempt("apply", { edits: asTexts(step.before) }))) {
      this.#applied = this.#applied.filter((each) => each !== step);
      this.#changed();
    }
  }

  async check() {
    const { edits } = this;
    // Without a server there is nothing to apply them to, and they are checked on its return.
    const findings = this.size ? await ask("check", { edits }).catch(() => null) : NO_FINDINGS;
    if (findings && edits === this.edits) this.findings = findings;
    this.#changed();
  }

  #take(edits) {
    this.edits = edits;
    this.findings = NO_FINDINGS;
    this.#changed();
    this.check();
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}

export const asTexts = (values) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));

export const draft = new Draft();
on("parameters", () => draft.check());
