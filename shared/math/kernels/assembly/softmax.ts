// Multinomial logistic regression on sparse rows. A column's weights are `paddedClasses` floats, a multiple of four.
import { addProduct } from './lanes';

/**
 * Writes each row's class probabilities. With `isTraining` it instead adds the gradient of the weighted log loss to
 * `gradient`, and returns that loss. `places` has each entry's column, times the bytes of a column's weights.
 */
export function softmaxPass(
  offsets: usize,
  places: usize,
  values: usize,
  labels: usize,
  rowWeights: usize,
  rowCount: usize,
  classCount: usize,
  paddedClasses: usize,
  weights: usize,
  gradient: usize,
  probabilities: usize,
  isTraining: bool,
): f64 {
  const stride = paddedClasses * 4;
  let loss: f64 = 0;
  for (let row: usize = 0; row < rowCount; row++) {
    const rowWeight = load<f32>(rowWeights + row * 4);
    if (isTraining && rowWeight == 0) continue;
    const first = <usize>load<u32>(offsets + row * 4) * 4;
    const bytes = <usize>load<u32>(offsets + row * 4, 4) * 4 - first;
    const own = probabilities + row * stride;
    let lane: usize = 0;
    for (; lane + 32 <= stride; lane += 32)
      sumEight(places + first, values + first, bytes, weights + lane, own + lane);
    if (lane < stride) sumFour(places + first, values + first, bytes, weights + lane, own + lane);
    normalise(own, classCount);
    if (!isTraining) continue;

    const label = own + <usize>load<i32>(labels + row * 4) * 4;
    const truth = load<f32>(label);
    loss -= <f64>(rowWeight * Mathf.log(max<f32>(truth, 1e-30)));
    store<f32>(label, truth - 1);
    for (lane = 0; lane + 32 <= stride; lane += 32)
      spreadEight(places + first, values + first, bytes, gradient + lane, own + lane, rowWeight);
    if (lane < stride)
      spreadFour(places + first, values + first, bytes, gradient + lane, own + lane, rowWeight);
  }
  return loss;
}

/** Writes a row's logits for eight classes. */
function sumEight(places: usize, values: usize, bytes: usize, weights: usize, logits: usize): void {
  let low = f32x4.splat(0);
  let high = low;
  for (let at: usize = 0; at < bytes; at += 4) {
    const own = weights + <usize>load<u32>(places + at);
    const value = v128.load32_splat(values + at);
    low = addProduct(low, value, v128.load(own));
    high = addProduct(high, value, v128.load(own, 16));
  }
  v128.store(logits, low);
  v128.store(logits, high, 16);
}

/** The same for four classes. Two sums, of alternate entries, do not wait for each other. */
function sumFour(places: usize, values: usize, bytes: usize, weights: usize, logits: usize): void {
  let even = f32x4.splat(0);
  let odd = even;
  let at: usize = 0;
  for (; at + 8 <= bytes; at += 8) {
    even = addProduct(
      even,
      v128.load32_splat(values + at),
      v128.load(weights + <usize>load<u32>(places + at)),
    );
    odd = addProduct(
      odd,
      v128.load32_splat(values + at, 4),
      v128.load(weights + <usize>load<u32>(places + at, 4)),
    );
  }
  if (at < bytes)
    even = addProduct(
      even,
      v128.load32_splat(values + at),
      v128.load(weights + <usize>load<u32>(places + at)),
    );
  v128.store(logits, f32x4.add(even, odd));
}

/** Adds a row's part of the gradient for eight classes. */
function spreadEight(
  places: usize,
  values: usize,
  bytes: usize,
  gradient: usize,
  errors: usize,
  weight: f32,
): void {
  const low = f32x4.mul(v128.load(errors), f32x4.splat(weight));
  const high = f32x4.mul(v128.load(errors, 16), f32x4.splat(weight));
  for (let at: usize = 0; at < bytes; at += 4) {
    const total = gradient + <usize>load<u32>(places + at);
    const value = v128.load32_splat(values + at);
    v128.store(total, addProduct(v128.load(total), value, low));
    v128.store(total, addProduct(v128.load(total, 16), value, high), 16);
  }
}

function spreadFour(
  places: usize,
  values: usize,
  bytes: usize,
  gradient: usize,
  errors: usize,
  weight: f32,
): void {
  const weighted = f32x4.mul(v128.load(errors), f32x4.splat(weight));
  for (let at: usize = 0; at < bytes; at += 4) {
    const total = gradient + <usize>load<u32>(places + at);
    v128.store(total, addProduct(v128.load(total), v128.load32_splat(values + at), weighted));
  }
}

/** Turns logits into probabilities, in place. */
function normalise(logits: usize, count: usize): void {
  const end = logits + count * 4;
  let highest = load<f32>(logits);
  for (let at = logits + 4; at < end; at += 4) highest = max<f32>(highest, load<f32>(at));
  let total: f32 = 0;
  for (let at = logits; at < end; at += 4) {
    store<f32>(at, Mathf.exp(load<f32>(at) - highest));
    total += load<f32>(at);
  }
  for (let at = logits; at < end; at += 4) store<f32>(at, load<f32>(at) / total);
}
