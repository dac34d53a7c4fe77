// Every global that a checkpoint may name, and the data that stands in for it. A builder must do
// little work however large its arguments are, since a pickle can repeat a call for a few bytes.

import { HistoloomError } from "../../core/errors.ts";
import { isCount, type StoredType, storedBytesOf } from "../stored-tensors.ts";
import type { Cursor } from "./cursor.ts";
import { Latin1Bytes, NUMPY_GLOBALS } from "./numpy.ts";
import { type Builder, call, type Dialect, Dictionary, malformed } from "./pickle.ts";
import { type Storage, View } from "./views.ts";

/** Gives the storage that a container keeps under a key. */
export type StorageFinder = (key: string, type: StoredType, byteLength: number) => Storage;

const STORAGE_CLASSES: Readonly<Record<string, StoredType>> = {
  BoolStorage: "bool",
  ByteStorage: "uint8",
  CharStorage: "int8",
  ShortStorage: "int16",
  IntStorage: "int32",
  LongStorage: "int64",
  HalfStorage: "float16",
  BFloat16Storage: "bfloat16",
  FloatStorage: "float32",
  DoubleStorage: "float64",
  "storage.UntypedStorage": "uint8",
};

const DTYPES: readonly StoredType[] = [...Object.values(STORAGE_CLASSES), "uint16", "uint32"];

/** Modules that go by another name in some version of Python, NumPy or PyTorch. */
const MODULE_ALIASES = new Map([
  ["__builtin__", "builtins"],
  ["posix", "os"],
  ["nt", "os"],
  ["pathlib._local", "pathlib"],
  ["numpy._core.multiarray", "numpy.core.multiarray"],
  ["numpy._core.numeric", "numpy.core.numeric"],
  ["torch.cuda", "torch"],
]);

const MAX_NAME_LENGTH = 200;

/** A dtype such as `torch.float32`, or a storage class, which says no more than that. */
export class TorchType {
  readonly name: StoredType;

  constructor(name: StoredType) {
    this.name = name;
  }
}

class TypedStorage {
  readonly storage: Storage;
  readonly type: StoredType;
  /** In elements. Before PyTorch 1.0, a storage could itself be a part of another. */
  readonly offset: number;

  constructor(storage: Storage, type: StoredType, offset: number) {
    this.storage = storage;
    this.type = type;
    this.offset = offset;
  }
}

/** An object that is only its attributes. */
export class Namespace extends Dictionary {
  override setState(state: unknown): void {
    if (state instanceof Dictionary) this.pairs = state.pairs;
  }
}

function rebuildTensor([source, offset, shape, strides]: unknown[], dtype?: unknown): View {
  if (!(source instanceof TypedStorage) || !isCount(offset)) throw malformed("tensor");
  const type = dtype instanceof TorchType ? dtype.name : source.type;
  return new View(source.storage, type, source.offset + offset, shape, strides);
}

const tensor: Builder = (...args) => rebuildTensor(args);
const firstArgument: Builder = (value) => value;
const sequence: Builder = (items) => (Array.isArray(items) ? items : []);
const ignored: Builder = () => null;
const dictionary: Builder = (items) =>
  items instanceof Dictionary ? items : new Dictionary(Array.isArray(items) ? items : []);

const BUILDERS: Readonly<Record<string, Builder>> = {
  "torch._utils._rebuild_tensor": tensor,
  "torch._utils._rebuild_tensor_v2": tensor,
  "torch._utils._rebuild_tensor_v3": (...args) => rebuildTensor(args, args[6]),
  "torch._utils._rebuild_parameter": firstArgument,
  "torch._utils._rebuild_parameter_with_state": firstArgument,
  "torch._tensor._rebuild_from_type_v2": (rebuild, _class, args) => {
    // Any other builder could be this one again, without end.
    if (rebuild !== tensor) throw malformed("tensor");
    return call(rebuild, args);
  },
  "torch.nn.parameter.Parameter": firstArgument,
  "torch.Tensor": ignored,
  "torch.Size": sequence,
  "torch.device": firstArgument,

  "collections.OrderedDict": dictionary,
  "collections.Counter": dictionary,
  "collections.defaultdict": () => new Dictionary(),
  "collections.deque": sequence,
  "argparse.Namespace": () => new Namespace(),
  "types.SimpleNamespace": () => new Namespace(),
  "pathlib.PosixPath": ignored,
  "pathlib.WindowsPath": ignored,
  "datetime.datetime": ignored,
  "datetime.timedelta": ignored,
  "_codecs.encode": (text) => new Latin1Bytes(text),

  "builtins.dict": dictionary,
  "builtins.list": sequence,
  "builtins.set": sequence,
  "builtins.frozenset": sequence,
  "builtins.bytes": () => new Uint8Array(),
  "builtins.bytearray": (bytes) => (typeof bytes === "string" ? new Latin1Bytes(bytes) : bytes),
  "builtins.int": ignored,
  "builtins.long": ignored,
  "builtins.float": ignored,
  "builtins.complex": ignored,
  ...NUMPY_GLOBALS,
};

const GLOBALS = new Map<string, unknown>([
  ...Object.entries(BUILDERS),
  ...Object.entries(STORAGE_CLASSES).map(
    ([name, type]) => [`torch.${name}`, new TorchType(type)] as const,
  ),
  ...DTYPES.map((type) => [`torch.${type}`, new TorchType(type)] as const),
]);

function globalName(module: string, name: string): string {
  return `${MODULE_ALIASES.get(module) ?? module}.${name}`;
}

export function findBuilder(module: string, name: string): Builder | undefined {
  return Object.hasOwn(BUILDERS, globalName(module, name))
    ? BUILDERS[globalName(module, name)]
    : undefined;
}

function refusal(global: string, pickle: Cursor): HistoloomError {
  const name = global.slice(0, MAX_NAME_LENGTH);
  // Whatever its class is called, every torch.nn.Module has these attributes.
  const isModel = pickle.includes("_parameters") && pickle.includes("_modules");
  return new HistoloomError(
    "unsupported",
    isModel
      ? `it holds a whole pickled model, which needs the Python code of ${name}. Save its weights with torch.save(model.state_dict(), path).`
      : `its pickle asks for ${name}, and only tensors and plain data are read. Nothing was run. If you trust the file, load it in Python and save just its tensors.`,
  );
}

/** The dialect of `torch.save`. */
export function torchDialect(pickle: Cursor, findStorage: StorageFinder): Dialect {
  return {
    findGlobal(module: string, name: string): unknown {
      const global = globalName(module, name);
      if (!GLOBALS.has(global)) throw refusal(global, pickle);
      return GLOBALS.get(global);
    },
    findPersistent(id: unknown): TypedStorage {
      const [kind, type, key, _device, count, part] = Array.isArray(id) ? id : [];
      const [, offset = 0] = Array.isArray(part) ? part : [];
      const hasKey = typeof key === "string" && key.length <= MAX_NAME_LENGTH;
      if (
        kind !== "storage" ||
        !(type instanceof TorchType) ||
        !hasKey ||
        !isCount(count) ||
        !isCount(offset)
      ) {
        throw malformed("storage");
      }
      const storage = findStorage(key, type.name, count * storedBytesOf(type.name));
      return new TypedStorage(storage, type.name, offset);
    },
  };
}
