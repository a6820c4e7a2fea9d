// Readings wait here until the server has them. Each has a key of its own, so sending one twice does no harm.
"use strict";

class Outbox {
  static PATIENCE = 10_000;
  static BATCH = 50;

  // `send(items)` resolves to the refusals by key. `changed()` is called whenever there is something new to show.
  constructor(name, send, changed) {
    Object.assign(this, { prefix: `curveplan ${name} `, send, changed, unstored: new Map(), trouble: null });
    for (const name of ["storage", "online"]) addEventListener(name, () => this.flush());
    addEventListener("beforeunload", (event) => this.unstored.size && event.preventDefault());
    document.addEventListener("visibilitychange", () => document.hidden || this.flush());
  }

  // A lab's plain HTTP has no randomUUID.
  static key() {
    return [...crypto.getRandomValues(new Uint8Array(12))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  }

  // One stored entry for each item, since every scanned label opens a tab, and tabs would overwrite a shared list.
  get items() {
    const found = new Map();
    try {
      for (const [name, text] of Object.entries(localStorage)) if (name.startsWith(this.prefix)) found.set(name, JSON.parse(text));
    } catch {} // storage is switched off
    return [...new Map([...found, ...this.unstored]).values()].sort((a, b) => a.order - b.order);
  }

  put(item) {
    item.order ??= Math.max(Date.now(), ...this.items.map(({ order }) => order + 1));
    try {
      localStorage.setItem(this.prefix + item.key, JSON.stringify(item));
    } catch {
      this.unstored.set(this.prefix + item.key, item);
    }
  }

  drop({ key }) {
    this.unstored.delete(this.prefix + key);
    try {
      localStorage.removeItem(this.prefix + key);
    } catch {}
  }

  // Also with nothing to send, since the answer brings other people's readings. A refused item stays until someone decides.
  async flush() {
    this.changed();
    if (this.isSending) return;
    this.isSending = true;
    clearTimeout(this.timer);
    const waiting = () => this.items.filter((item) => !item.refusal);
    try {
      do {
        const batch = waiting().slice(0, Outbox.BATCH);
        const refusals = await this.send(batch, AbortSignal.timeout?.(Outbox.PATIENCE));
        for (const item of batch) refusals[item.key] ? this.put({ ...item, refusal: refusals[item.key] }) : this.drop(item);
      } while (waiting().length);
      this.trouble = null;
    } catch (error) {
      this.trouble = error;
    }
    this.isSending = false;
    this.timer = setTimeout(() => document.hidden && !waiting().length || this.flush(), this.trouble ? 2000 : 8000);
    this.changed();
  }
}
