// Builds a TensorFlow graph, node by node. The operations and their attributes are those of `tf.raw_ops`.
import { bytesOf } from '../../../shared/math/arrays.js';
import type { TensorSpec } from '../../../shared/model/signatures.js';

type DataType = TensorSpec['dtype'] | 'DT_DOUBLE' | 'DT_INT32' | 'DT_BOOL';
type Attributes = Record<string, object>;

export interface Tensor {
  name: string;
  dtype: DataType;
}

export interface GraphNode {
  name: string;
  op: string;
  input: string[];
  attr: Attributes;
}

/** A number stands for a constant of the other operand's type. */
type Operand = Tensor | number;

const INT32 = { type: 'DT_INT32' };

export function shapeOf(sizes: number[]): object {
  return { dim: sizes.map((size) => ({ size })) };
}

export class Graph {
  readonly nodes: GraphNode[] = [];

  placeholder(name: string, { dtype, shape }: TensorSpec): Tensor {
    const attr = { dtype: { type: dtype }, shape: { shape: shapeOf(shape) } };
    this.nodes.push({ name, op: 'Placeholder', input: [], attr });
    return { name, dtype };
  }

  output(name: string, x: Tensor): void {
    this.nodes.push({ name, op: 'Identity', input: [x.name], attr: { T: { type: x.dtype } } });
  }

  numbers(dtype: DataType, values: ArrayLike<number>, shape = [values.length]): Tensor {
    return this.constant(dtype, shape, { content: bytesOf(typedAs(dtype, values)) });
  }

  texts(values: string[], shape = [values.length]): Tensor {
    return this.constant('DT_STRING', shape, { strings: values.map((text) => Buffer.from(text)) });
  }

  /** An operation whose attribute `T` and whose result have the type of its first input, as arithmetic does. */
  apply(op: string, x: Tensor, ...others: Operand[]): Tensor {
    return this.typed(op, [x, ...others.map((other) => this.operand(other, x))]);
  }

  compare(op: string, x: Tensor, y: Operand): Tensor {
    return { ...this.apply(op, x, y), dtype: 'DT_BOOL' };
  }

  cast(x: Tensor, dtype: DataType): Tensor {
    return this.node('Cast', dtype, [x], { SrcT: { type: x.dtype }, DstT: { type: dtype } });
  }

  shape(x: Tensor): Tensor {
    return { ...this.typed('Shape', [x], { out_type: INT32 }), dtype: 'DT_INT32' };
  }

  /** The length of one axis, as a scalar. */
  size(x: Tensor, axis: number): Tensor {
    return this.gather(this.shape(x), axis);
  }

  reshape(x: Tensor, shape: Tensor | number[]): Tensor {
    const sizes = Array.isArray(shape) ? this.numbers('DT_INT32', shape) : shape;
    return this.typed('Reshape', [x, sizes], { Tshape: INT32 });
  }

  /** Turns a list into a matrix of one column. */
  column(x: Tensor): Tensor {
    return this.reshape(x, [-1, 1]);
  }

  gather(x: Tensor, positions: Operand, axis = 0): Tensor {
    const indices = typeof positions === 'number' ? this.integer(positions) : positions;
    const attr = { Tparams: { type: x.dtype }, Tindices: { type: indices.dtype }, Taxis: INT32 };
    return this.node('GatherV2', x.dtype, [x, indices, this.integer(axis)], attr);
  }

  /** Puts matrices side by side. */
  concat(parts: Tensor[]): Tensor {
    return this.typed('ConcatV2', [...parts, this.integer(1)], { N: { i: parts.length }, Tidx: INT32 });
  }

  /** Reduces each row of a matrix, and returns a matrix of one column. */
  reduceRows(op: 'Sum' | 'Min' | 'Max', x: Tensor): Tensor {
    return this.typed(op, [x, this.integer(1)], { Tidx: INT32, keep_dims: { b: true } });
  }

  /** For each element of a matrix, the sum of those before it in its row. */
  sumsBefore(x: Tensor): Tensor {
    return this.typed('Cumsum', [x, this.integer(1)], { Tidx: INT32, exclusive: { b: true } });
  }

  /** Sums the values into `count` segments. A value whose segment is negative is dropped. */
  segmentSums(values: Tensor, segments: Tensor, count: Tensor): Tensor {
    const attr = { Tindices: { type: segments.dtype }, Tnumsegments: INT32 };
    return this.typed('UnsortedSegmentSum', [values, segments, count], attr);
  }

  /** For each of the values, the first position in `sorted` that is not below it. */
  lowerBounds(sorted: Tensor, values: Tensor): Tensor {
    const rows = [sorted, values].map((list) => this.reshape(list, [1, -1]));
    const found = this.typed('LowerBound', rows, { out_type: INT32 });
    return this.reshape({ ...found, dtype: 'DT_INT32' }, [-1]);
  }

  matches(texts: Tensor, pattern: string): Tensor {
    return this.node('StaticRegexFullMatch', 'DT_BOOL', [texts], { pattern: { s: Buffer.from(pattern) } });
  }

  /** Splits a list of texts into integers. `sources` has the position of the text that each came from. */
  integersIn(texts: Tensor, separators: string): { values: Tensor; sources: Tensor } {
    const split = this.node('StringSplit', 'DT_INT64', [texts, this.texts([separators], [])], {});
    const pieces: Tensor = { name: `${split.name}:1`, dtype: 'DT_STRING' };
    return {
      values: this.node('StringToNumber', 'DT_INT32', [pieces], { out_type: INT32 }),
      sources: this.cast(this.gather(split, 0, 1), 'DT_INT32'),
    };
  }

  /** Passes `x` on, or fails the request with the message unless all of `conditions` are true. */
  checked(x: Tensor, conditions: Tensor, message: string): Tensor {
    const holds = this.node('All', 'DT_BOOL', [this.reshape(conditions, [-1]), this.integer(0)], {
      Tidx: INT32,
    });
    const check = this.node('Assert', 'DT_BOOL', [holds, this.texts([message], [])], {
      T: { list: { type: ['DT_STRING'] } },
    });
    return this.typed('Identity', [x, { ...check, name: `^${check.name}` }]);
  }

  private operand(given: Operand, like: Tensor): Tensor {
    return typeof given === 'number' ? this.numbers(like.dtype, [given], []) : given;
  }

  private integer(value: number): Tensor {
    return this.numbers('DT_INT32', [value], []);
  }

  private constant(dtype: DataType, shape: number[], values: object): Tensor {
    const tensor = { dtype, shape: shapeOf(shape), ...values };
    return this.node('Const', dtype, [], { dtype: { type: dtype }, value: { tensor } });
  }

  private typed(op: string, inputs: Tensor[], attr: Attributes = {}): Tensor {
    const [{ dtype }] = inputs;
    return this.node(op, dtype, inputs, { T: { type: dtype }, ...attr });
  }

  private node(op: string, dtype: DataType, inputs: Tensor[], attr: Attributes): Tensor {
    const name = `${op}_${this.nodes.length}`;
    this.nodes.push({ name, op, input: inputs.map((input) => input.name), attr });
    return { name, dtype };
  }
}

function typedAs(dtype: DataType, values: ArrayLike<number>): Float32Array | Float64Array | Int32Array {
  if (dtype === 'DT_FLOAT') return new Float32Array(values);
  if (dtype === 'DT_DOUBLE') return new Float64Array(values);
  if (dtype === 'DT_INT32') return new Int32Array(values);
  throw new Error(`A constant cannot have the type ${dtype}.`);
}
