// The MQ arithmetic decoder (ITU-T T.800, annex C).

const STATE_COUNT = 47;
const PROBABILITIES = memory.data<u16>([
  0x5601, 0x3401, 0x1801, 0x0ac1, 0x0521, 0x0221, 0x5601, 0x5401, 0x4801, 0x3801, 0x3001, 0x2401,
  0x1c01, 0x1601, 0x5601, 0x5401, 0x5101, 0x4801, 0x3801, 0x3401, 0x3001, 0x2801, 0x2401, 0x2201,
  0x1c01, 0x1801, 0x1601, 0x1401, 0x1201, 0x1101, 0x0ac1, 0x09c1, 0x08a1, 0x0521, 0x0441, 0x02a1,
  0x0221, 0x0141, 0x0111, 0x0085, 0x0049, 0x0025, 0x0015, 0x0009, 0x0005, 0x0001, 0x5601,
]);
const AFTER_LIKELY = memory.data<u8>([
  1, 2, 3, 4, 5, 38, 7, 8, 9, 10, 11, 12, 13, 29, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26,
  27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 45, 46,
]);
const AFTER_UNLIKELY = memory.data<u8>([
  1, 6, 9, 12, 29, 33, 6, 14, 14, 14, 17, 18, 20, 21, 14, 14, 15, 16, 17, 18, 19, 19, 20, 21, 22,
  23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 46,
]);

/**
 * One word for each state and likely symbol: the probability in the upper half, then seven bits each
 * for the entries that follow a likely and an unlikely symbol, and last the likely symbol.
 */
const STATES = memory.data(8 * STATE_COUNT, 4);

function fillStates(): void {
  for (let entry = 0; entry < 2 * STATE_COUNT; entry++) {
    const state = entry >> 1;
    const symbol = entry & 1;
    const swaps = i32(state === 0 || state === 6 || state === 14);
    const likely = 2 * load<u8>(AFTER_LIKELY + state) + symbol;
    const unlikely = 2 * load<u8>(AFTER_UNLIKELY + state) + (symbol ^ swaps);
    const probability = <i32>load<u16>(PROBABILITIES + 2 * state);
    store<i32>(STATES + 4 * entry, (probability << 16) | (likely << 8) | (unlikely << 1) | symbol);
  }
}
fillStates();

export const RUN_CONTEXT = 17;
export const UNIFORM_CONTEXT = 18;
const CONTEXTS = memory.data(4 * 19, 4);

let position: usize = 0;
let code: u32 = 0;
let interval: u32 = 0;
let spareBits = 0;

function readByte(): void {
  const next = <u32>load<u8>(position, 1);
  const isStuffed = load<u8>(position) === 0xff;
  if (isStuffed && next > 0x8f) {
    code += 0xff00;
    spareBits = 8;
    return;
  }
  position++;
  code += next << (8 + i32(isStuffed));
  spareBits = 8 - i32(isStuffed);
}

/** The data is closed with a marker, at which reading stays. */
export function startDecoding(data: usize, length: i32): void {
  store<u16>(data + length, 0xffff);
  for (let i = 0; i <= UNIFORM_CONTEXT; i++) {
    const state = i === 0 ? 4 : i === RUN_CONTEXT ? 3 : i === UNIFORM_CONTEXT ? 46 : 0;
    store<u32>(CONTEXTS + 4 * i, load<u32>(STATES + 8 * state));
  }
  position = data;
  code = (<u32>load<u8>(data)) << 16;
  readByte();
  code <<= 7;
  spareBits -= 7;
  interval = 0x8000;
}

export function decodeBit(context: i32): i32 {
  const state = load<u32>(CONTEXTS + 4 * context);
  const probability = state >>> 16;
  const rest = interval - probability;
  const isLower = code >>> 16 < probability;
  if (!isLower) {
    code -= probability << 16;
    interval = rest;
    if (rest & 0x8000) return state & 1;
  }
  const isUnlikely = i32(isLower) ^ i32(rest < probability);
  const next = (state >>> (8 - 7 * isUnlikely)) & 127;
  store<u32>(CONTEXTS + 4 * context, load<u32>(STATES + 4 * next));
  const narrowed = select<u32>(probability, rest, isLower);
  let shift = <i32>clz(narrowed) - 16;
  interval = narrowed << shift;
  while (shift > spareBits) {
    code <<= spareBits;
    shift -= spareBits;
    readByte();
  }
  code <<= shift;
  spareBits -= shift;
  return (state & 1) ^ isUnlikely;
}
