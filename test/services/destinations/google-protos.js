// Reads requests by the protos that Google ships in @google-ads/datamanager: their routes, fields, types and enums.
import { createRequire } from 'node:module';
import protobuf from 'protobufjs';

const descriptor = createRequire(import.meta.url)('@google-ads/datamanager/build/protos/protos.json');
const api = protobuf.Root.fromJSON(descriptor).lookup('google.ads.datamanager.v1');

const ROUTES = ['IngestionService', 'UserListService']
  .flatMap((service) => api.lookupService(service).methodsArray)
  .flatMap((rpc) =>
    ['get', 'post'].flatMap((verb) => {
      const template = rpc.options[`(google.api.http).${verb}`];
      if (template === undefined) return [];
      const pattern = template.replace(/{(\w+)=(.+?)}/, '(?<$1>$2)').replaceAll('*', '[^/]+');
      return { rpc, method: verb.toUpperCase(), pattern: new RegExp(`^${pattern}$`) };
    }),
  );

export class ProtoMismatch extends Error {}

/** The call that a request makes, with its checked message. Undefined if the API has no such route. */
export function callOf({ method, path, query, bytes }) {
  const route = ROUTES.find((candidate) => candidate.method === method && candidate.pattern.test(path));
  if (route === undefined) return undefined;
  const { rpc, pattern } = route;
  const bodyField = rpc.options['(google.api.http).body'];
  const body = bodyField && JSON.parse(bytes);
  const message = {
    ...pattern.exec(path).groups,
    ...Object.fromEntries(query),
    ...(bodyField === '*' ? body : bodyField && { [protobuf.util.camelCase(bodyField)]: body }),
  };
  checkMessage(api.lookupType(rpc.requestType), message);
  return {
    name: rpc.name,
    message,
    checkAnswer: (answer) => checkMessage(api.lookupType(rpc.responseType), answer),
  };
}

/** Stricter than protobufjs, which passes over an unknown field. */
function checkMessage(type, message) {
  if (message?.constructor !== Object) throw new ProtoMismatch(`${type.name} must be an object`);
  for (const name in message)
    if (!(name in type.fields)) throw new ProtoMismatch(`${type.name} has no ${name}`);
  for (const { name, oneof } of type.oneofsArray) {
    if (oneof.filter((field) => field in message).length > 1)
      throw new ProtoMismatch(`${type.name} has more than one ${name}`);
  }
  for (const field of type.fieldsArray) {
    const given = message[field.name];
    if (given !== undefined && field.repeated !== Array.isArray(given))
      throw new ProtoMismatch(`${field.fullName} must ${field.repeated ? '' : 'not '}be a list`);
    const values = field.repeated ? (given ?? []) : given === undefined ? [] : [given];
    if (values.length === 0 && field.options?.['(google.api.field_behavior)'] === 'REQUIRED')
      throw new ProtoMismatch(`${field.fullName} is required`);
    for (const value of values) checkValue(field.resolve(), value);
  }
}

function checkValue({ type, resolvedType, fullName }, value) {
  let isValid;
  if (type === 'google.protobuf.Duration') isValid = /^\d+(\.\d+)?s$/.test(value);
  else if (resolvedType instanceof protobuf.Type) return checkMessage(resolvedType, value);
  else if (resolvedType instanceof protobuf.Enum) isValid = value in resolvedType.values;
  else if (type.startsWith('int')) isValid = /^-?\d+$/.test(value);
  else isValid = typeof value === (type === 'bool' ? 'boolean' : type);
  if (!isValid) throw new ProtoMismatch(`${fullName} cannot be ${JSON.stringify(value)}`);
}
