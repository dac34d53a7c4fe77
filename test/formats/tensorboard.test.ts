import { expect, test } from "vitest";
import { encodeEvents } from "../../src/formats/tensorboard.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith } from "../support/needs.ts";
import { python } from "../support/programs.ts";

const temp = temporaryFolder();

const READ_EVENTS = `
import crcmod.predefined, struct
from google.protobuf import descriptor_pb2, json_format, message_factory

schema = descriptor_pb2.FileDescriptorProto(name="event.proto")
Field = descriptor_pb2.FieldDescriptorProto
for message, fields in dict(
    Value=[("tag", 1, "STRING"), ("simple_value", 2, "FLOAT")],
    Summary=[("value", 1, ".Value")],
    Event=[("wall_time", 1, "DOUBLE"), ("step", 2, "INT64"), ("file_version", 3, "STRING"), ("summary", 5, ".Summary")],
).items():
    added = schema.message_type.add(name=message)
    for name, number, kind in fields:
        typed = dict(type=Field.TYPE_MESSAGE, type_name=kind) if kind[0] == "." else dict(type="TYPE_" + kind)
        added.field.add(name=name, number=number, label="LABEL_REPEATED" if name == "value" else "LABEL_OPTIONAL", **typed)
Event = message_factory.GetMessages([schema])["Event"]
crc32c = crcmod.predefined.mkCrcFun("crc-32c")

def checked(file, length):
    data = file.read(length)
    crc = crc32c(data)
    assert file.read(4) == struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) % 2**32)
    return data

def events(path):
    with open(path, "rb") as file:
        while file.peek():
            (length,) = struct.unpack("<Q", checked(file, 8))
            yield json_format.MessageToDict(Event.FromString(checked(file, length)))

print(json.dumps([list(events(path)) for path in args]))`;

describeWith(["python:google.protobuf", "python:crcmod"], "read by protobuf", () => {
  test("the version comes first, then each point with sound checksums", () => {
    const longTag = "größe/".repeat(40);
    const points = [
      { step: 0, wallTime: 1700000000.25, scalars: { "train/loss": 0.5, auc: Number.NaN } },
      { step: 2 ** 40, wallTime: 1700000060, scalars: { [longTag]: -2 } },
    ];
    const paths = [points, []].map((list, i) => temp.write(`${i}.tfevents`, encodeEvents(list)));
    const [events, none] = python(READ_EVENTS, ...paths);
    const first = [
      { tag: "train/loss", simpleValue: 0.5 },
      { tag: "auc", simpleValue: "NaN" },
    ];
    const second = [{ tag: longTag, simpleValue: -2 }];
    expect(events).toEqual([
      { wallTime: 1700000000.25, fileVersion: "brain.Event:2" },
      { wallTime: 1700000000.25, step: "0", summary: { value: first } },
      { wallTime: 1700000060, step: String(2 ** 40), summary: { value: second } },
    ]);
    expect(none).toEqual([{ wallTime: 0, fileVersion: "brain.Event:2" }]);
  });
});

test("a step must be a whole number", () => {
  expect(() => encodeEvents([{ step: 0.5, wallTime: 0, scalars: {} }])).toThrow("whole number");
});
