// A pickle is a program for a stack machine, and in Python it can call any function. Here it can
// only build data: each global that it names is looked up in a `Dialect`, which answers with a
// function of ours or refuses. Tuples, lists and sets all become arrays.

import type { HistoloomError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { damaged, excessive } from "../stored-tensors.ts";
import type { Cursor } from "./cursor.ts";
import { OP } from "./opcodes.ts";

/** Stands in for a Python class or function. */
export type Builder = (...args: unknown[]) => unknown;

export interface Dialect {
  /** The value of a global. Throws for one that is not allowed. */
  findGlobal(module: string, name: string): unknown;
  /** The value of something that is stored outside the pickle. */
  findPersistent(id: unknown): unknown;
}

/** A value that the BUILD instruction can complete. */
export abstract class Stateful {
  abstract setState(state: unknown): void;
}

export class Dictionary extends Stateful {
  /** Keys with their values. The list may be the pickle's own, so check each pair before use. */
  pairs: unknown[];

  constructor(pairs: unknown[] = []) {
    super();
    this.pairs = pairs;
  }

  /** Attributes, such as the `_metadata` of a state dict, are not among a dictionary's items. */
  setState(_state: unknown): void {}
}

const MAX_ARGUMENTS = 16;

export function malformed(what: string): HistoloomError {
  return damaged(`its pickle holds a malformed ${what}`);
}

export function call(builder: unknown, args: unknown): unknown {
  if (typeof builder !== "function" || !Array.isArray(args) || args.length > MAX_ARGUMENTS) {
    throw malformed("call");
  }
  return builder(...args);
}

/** Little-endian two's complement of any length. A bigint only where a number would round. */
function decodeInteger(bytes: Uint8Array): number | bigint {
  const hex = Buffer.from(bytes).reverse().toString("hex");
  const value = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${hex}`));
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** The value of an instruction that needs nothing from the stack, or undefined for any other. */
function readLiteral(op: number, input: Cursor): unknown {
  switch (op) {
    case OP.NONE:
      return null;
    case OP.NEWTRUE:
      return true;
    case OP.NEWFALSE:
      return false;
    case OP.INT:
      return Number(input.line());
    case OP.BININT:
      return input.unsigned(4) | 0;
    case OP.BININT1:
      return input.unsigned(1);
    case OP.BININT2:
      return input.unsigned(2);
    case OP.LONG1:
      return decodeInteger(input.bytes(input.unsigned(1)));
    case OP.BINFLOAT:
      return Buffer.from(input.bytes(8)).readDoubleBE();
    case OP.SHORT_BINUNICODE:
      return input.text(input.unsigned(1));
    case OP.BINUNICODE:
      return input.text(input.unsigned(4));
    case OP.BINUNICODE8:
      return input.text(input.unsigned(8));
    // Python 2 strings may be text or bytes, and Latin-1 loses neither.
    case OP.SHORT_BINSTRING:
      return input.text(input.unsigned(1), "latin1");
    case OP.BINSTRING:
      return input.text(input.unsigned(4), "latin1");
    case OP.SHORT_BINBYTES:
      return input.bytes(input.unsigned(1));
    case OP.BINBYTES:
      return input.bytes(input.unsigned(4));
    case OP.BINBYTES8:
    case OP.BYTEARRAY8:
      return input.bytes(input.unsigned(8));
    case OP.EMPTY_TUPLE:
    case OP.EMPTY_LIST:
    case OP.EMPTY_SET:
      return [];
    case OP.EMPTY_DICT:
      return new Dictionary();
    default:
      return undefined;
  }
}

class Machine {
  readonly #input: Cursor;
  readonly #dialect: Dialect;
  readonly #stack: unknown[] = [];
  /** The height of the stack at each open MARK. */
  readonly #marks: number[] = [];
  readonly #memo = new Map<number, unknown>();

  constructor(input: Cursor, dialect: Dialect) {
    this.#input = input;
    this.#dialect = dialect;
  }

  run(maxInstructions: number): unknown {
    for (let count = 0; count < maxInstructions; count++) {
      const op = this.#input.unsigned(1);
      if (op === OP.STOP) return this.#top();
      const value = this.#execute(op);
      if (value !== undefined) this.#stack.push(value);
    }
    throw excessive(`its pickle has over ${maxInstructions} instructions`);
  }

  /** Returns the value to push, if there is one. */
  #execute(op: number): unknown {
    const input = this.#input;
    switch (op) {
      case OP.PROTO:
        input.skip(1);
        break;
      case OP.FRAME:
        input.skip(8);
        break;
      case OP.MARK:
        this.#marks.push(this.#stack.length);
        break;
      case OP.POP:
        this.#take(1);
        break;
      case OP.POP_MARK:
        this.#takeMarked();
        break;
      case OP.BINPUT:
        this.#memo.set(input.unsigned(1), this.#top());
        break;
      case OP.LONG_BINPUT:
        this.#memo.set(input.unsigned(4), this.#top());
        break;
      case OP.MEMOIZE:
        this.#memo.set(this.#memo.size, this.#top());
        break;
      case OP.APPEND:
        this.#append(this.#take(1));
        break;
      case OP.APPENDS:
      case OP.ADDITEMS:
        this.#append(this.#takeMarked());
        break;
      case OP.SETITEM:
        this.#setItems(this.#take(2));
        break;
      case OP.SETITEMS:
        this.#setItems(this.#takeMarked());
        break;
      case OP.BUILD:
        this.#build(this.#take(1));
        break;
      case OP.BINGET:
        return this.#recall(input.unsigned(1));
      case OP.LONG_BINGET:
        return this.#recall(input.unsigned(4));
      case OP.TUPLE1:
      case OP.TUPLE2:
      case OP.TUPLE3:
        return this.#take(op - OP.TUPLE1 + 1);
      case OP.TUPLE:
      case OP.FROZENSET:
        return this.#takeMarked();
      case OP.GLOBAL:
        return this.#findGlobal([input.line(), input.line()]);
      case OP.STACK_GLOBAL:
        return this.#findGlobal(this.#take(2));
      case OP.REDUCE:
      case OP.NEWOBJ:
        return this.#call(this.#take(2));
      case OP.BINPERSID:
        return this.#dialect.findPersistent(this.#take(1)[0]);
      default:
        return this.#literal(op);
    }
    return undefined;
  }

  #literal(op: number): unknown {
    const value = readLiteral(op, this.#input);
    if (value !== undefined) return value;
    throw damaged(`its pickle holds the unexpected instruction 0x${op.toString(16)}`);
  }

  #top(): unknown {
    if (this.#stack.length === 0) throw malformed("stack");
    return this.#stack.at(-1);
  }

  #take(count: number): unknown[] {
    const start = this.#stack.length - count;
    if (start < (this.#marks.at(-1) ?? 0)) throw malformed("stack");
    return this.#stack.splice(start);
  }

  #takeMarked(): unknown[] {
    const mark = this.#marks.pop();
    if (mark === undefined) throw malformed("stack");
    return this.#stack.splice(mark);
  }

  #recall(key: number): unknown {
    if (!this.#memo.has(key)) throw malformed("reference");
    return this.#memo.get(key);
  }

  #append(items: readonly unknown[]): void {
    const list = this.#top();
    if (!Array.isArray(list)) throw malformed("list");
    for (const item of items) list.push(item);
  }

  #setItems(items: readonly unknown[]): void {
    const dictionary = this.#top();
    if (!(dictionary instanceof Dictionary) || items.length % 2) throw malformed("dictionary");
    for (let i = 0; i < items.length; i += 2) dictionary.pairs.push([items[i], items[i + 1]]);
  }

  #build([state]: readonly unknown[]): void {
    const target = this.#top();
    if (!(target instanceof Stateful)) throw malformed("object");
    target.setState(state);
  }

  #call([builder, args]: readonly unknown[]): unknown {
    return call(builder, args) ?? null;
  }

  #findGlobal([module, name]: readonly unknown[]): unknown {
    if (typeof module !== "string" || typeof name !== "string") throw malformed("name");
    return this.#dialect.findGlobal(module, name);
  }
}

/** Parses one pickle, and leaves `input` just after it. */
export function parsePickle(
  input: Cursor,
  dialect: Dialect,
  maxInstructions: number = LIMITS.pickleInstructions,
): unknown {
  return new Machine(input, dialect).run(maxInstructions);
}
