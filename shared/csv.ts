/** A spreadsheet would run these. A lone signed word or number, such as -12 or +4930123, runs nothing. */
const FORMULA = /^'*(?:[=@\t\r]|[+-](?![\w.-]*$))/;

/** One CSV cell. Text that would run as a formula gets a leading apostrophe. */
export function csvCell(text: string): string {
  const inert = FORMULA.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]|^ | $/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** Undoes the apostrophe, so that an exported audience can be read back. */
export function withoutFormulaGuard(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

/** Joins small pieces into blocks that are worth a write each. */
export function* inBlocks(pieces: Iterable<string>): Generator<string> {
  let block = '';
  for (const piece of pieces) {
    block += piece;
    if (block.length < 1 << 18) continue;
    yield block;
    block = '';
  }
  yield block;
}
