#!/usr/bin/env node
// Gossip with retries, in JavaScript. It offers `done`, and asks sbr for its timers, so it also
// runs in virtual time.
//
//     sbr sim --program 'node gossip.js' --fault 'drop 30%' --trials 100

const readline = require("node:readline");

/**
 * @typedef {{type: "init", msg_id: number}
 *   | {type: "topology", msg_id: number, topology: Record<string, string[]>}
 *   | {type: "broadcast", msg_id: number, message: number}
 *   | {type: "read", msg_id: number}
 *   | {type: "gossip" | "ack", messages: number[]}
 *   | {type: "timer" | "reset"}} Body
 */

const RETRY_MS = 200;

class Gossip {
  name = "";
  /** @type {Set<number>} */
  values = new Set();
  /** @type {Map<string, Set<number>>} What each neighbour is not yet known to have. */
  owed = new Map();
  timerIsSet = false;

  /** @type {(dest: string, body: object) => void} */
  send(dest, body) {
    console.log(JSON.stringify({ src: this.name, dest, body }));
  }

  /** @type {(src: string, body: Body) => void} */
  handle(src, body) {
    /** @type {(request: {type: string, msg_id: number}, fields?: object) => void} */
    const reply = ({ type, msg_id }, fields) =>
      this.send(src, { type: `${type}_ok`, in_reply_to: msg_id, ...fields });

    if (src.startsWith("n") && !isPeerMessage(body)) return;
    switch (body.type) {
      case "init":
        reply(body, { sbr: ["done"] });
        break;
      case "topology":
        this.owed = new Map(body.topology[this.name].map((node) => [node, new Set()]));
        reply(body);
        break;
      case "broadcast":
        this.learn([body.message], src);
        reply(body);
        break;
      case "read":
        reply(body, { messages: [...this.values] });
        break;
      case "gossip":
        this.learn(body.messages, src);
        this.send(src, { type: "ack", messages: body.messages });
        break;
      case "ack":
        for (const value of body.messages) this.owed.get(src)?.delete(value);
        break;
      case "timer":
        this.timerIsSet = false;
        this.retry();
        break;
    }
    // With nothing owed there is no timer, so the run can fall quiet.
    if (!this.timerIsSet && [...this.owed.values()].some((values) => values.size > 0)) {
      this.timerIsSet = true;
      this.send("sbr", { type: "timer", after_ms: RETRY_MS, token: "retry" });
    }
  }

  /** @type {(values: number[], source: string) => void} */
  learn(values, source) {
    const fresh = values.filter((value) => !this.values.has(value));
    for (const value of fresh) this.values.add(value);
    for (const [neighbour, owed] of this.owed) {
      if (fresh.length === 0 || neighbour === source) continue;
      for (const value of fresh) owed.add(value);
      this.send(neighbour, { type: "gossip", messages: fresh });
    }
  }

  retry() {
    for (const [neighbour, owed] of this.owed) {
      if (owed.size > 0) this.send(neighbour, { type: "gossip", messages: [...owed] });
    }
  }
}

/** @type {(body: Body | null) => boolean} A Byzantine peer may write anything. */
function isPeerMessage(body) {
  if (body?.type !== "gossip" && body?.type !== "ack") return false;
  return Array.isArray(body.messages) && body.messages.every(Number.isSafeInteger);
}

let node = new Gossip();

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  /** @type {{src: string, dest: string, body: Body}} */
  const { src, dest, body } = JSON.parse(line);
  if (src === "sbr" && body.type === "reset") node = new Gossip();
  node.name = dest;
  node.handle(src, body);
  node.send("sbr", { type: "done" });
});
