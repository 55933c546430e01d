// Encodes a graph and its signatures as the saved_model.pb of a TensorFlow SavedModel.
import protobuf from 'protobufjs';
import { PREDICT_METHOD, type Signature, type TensorSpec } from '../../../shared/model/signatures.js';
import { shapeOf, type GraphNode } from './graph.js';

/** The fields of TensorFlow's messages that a model without variables needs. */
const SCHEMA = `
  syntax = "proto3";
  enum DataType {
    DT_INVALID = 0; DT_FLOAT = 1; DT_DOUBLE = 2; DT_INT32 = 3; DT_STRING = 7; DT_INT64 = 9; DT_BOOL = 10;
  }
  message Dim { int64 size = 1; }
  message Shape { repeated Dim dim = 2; }
  message Tensor { DataType dtype = 1; Shape shape = 2; bytes content = 4; repeated bytes strings = 8; }
  message AttrList { repeated DataType type = 6; }
  message Attr {
    oneof value {
      AttrList list = 1; bytes s = 2; int64 i = 3; bool b = 5; DataType type = 6; Shape shape = 7; Tensor tensor = 8;
    }
  }
  message Node { string name = 1; string op = 2; repeated string input = 3; map<string, Attr> attr = 5; }
  message Versions { int32 producer = 1; }
  message Graph { repeated Node node = 1; Versions versions = 4; }
  message TensorInfo { string name = 1; DataType dtype = 2; Shape shape = 3; }
  message Signature { map<string, TensorInfo> inputs = 1; map<string, TensorInfo> outputs = 2; string method = 3; }
  message MetaInfo { repeated string tags = 4; }
  message MetaGraph { MetaInfo info = 1; Graph graph = 2; map<string, Signature> signatures = 5; }
  message SavedModel { int64 schemaVersion = 1; repeated MetaGraph metaGraphs = 2; }`;

/** The graph version of TensorFlow 1.15. Version 0 would make TensorFlow read a scalar's shape as unknown. */
const GRAPH_VERSION = 134;

/** Each of a signature's tensors is the first output of the node with that name. */
export function encodeSavedModel(nodes: GraphNode[], signatures: Record<string, Signature>): Uint8Array {
  const described = Object.entries(signatures).map(
    ([name, { inputs, outputs }]) =>
      [name, { inputs: tensorInfos(inputs), outputs: tensorInfos(outputs), method: PREDICT_METHOD }] as const,
  );
  const metaGraph = {
    info: { tags: ['serve'] },
    graph: { node: nodes, versions: { producer: GRAPH_VERSION } },
    signatures: Object.fromEntries(described),
  };
  const SavedModel = protobuf.parse(SCHEMA).root.lookupType('SavedModel');
  return SavedModel.encode(SavedModel.fromObject({ schemaVersion: 1, metaGraphs: [metaGraph] })).finish();
}

function tensorInfos(tensors: Record<string, TensorSpec>): object {
  const infos = Object.entries(tensors).map(
    ([name, { dtype, shape }]) => [name, { name: `${name}:0`, dtype, shape: shapeOf(shape) }] as const,
  );
  return Object.fromEntries(infos);
}
