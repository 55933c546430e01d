// A CSV reader of our own, because a log needs three things at once that no library gives: the line
// number of every row, recovery from a stray quote at the very next line, and hundreds of MB a second.
import { isUtf8 } from 'node:buffer';
import { INPUT_LIMITS, mebibytes } from './limits.js';

/** Scanned rows are `line␟cell␟cell\n`, unquoted. Line breaks inside a cell become these stand-ins. */
export const CELL_SEPARATOR = '\x1f';
export const BREAK_STAND_INS = '\x1e\x1d';

const [TAB, LF, CR, SPACE, QUOTE] = [9, 10, 13, 32, 34];
const [CR_STAND_IN, LF_STAND_IN, SEPARATOR] = [0x1d, 0x1e, 0x1f];
const CONTROL_BYTES = [0, CR_STAND_IN, LF_STAND_IN, SEPARATOR];

export interface Dialect {
  /** Without one, every line is a single cell and quotes mean nothing. */
  delimiter?: string;
  /** False for a format in which quotes mean nothing, although it has a delimiter. */
  hasQuotes?: boolean;
  /** Rows with another number of cells are faults. Without it, any number will do. */
  columnCount?: number;
  /** Lines before this one are skipped. */
  firstLine: number;
}

export interface Fault {
  line: number;
  reason: string;
  text: string;
}

export interface Scanned {
  /** The scanner's next call overwrites these bytes. */
  rows: Buffer;
  faults: Fault[];
  hasBreaks: boolean;
}

/** What stopped a row from being read; `INCOMPLETE` asks for more input. */
type Problem = string | undefined;
const INCOMPLETE = 'a quote is never closed';
const TOO_LONG = `the row is longer than ${mebibytes(INPUT_LIMITS.rowBytes)}`;

export class Scanner {
  private readonly delimiter: number;
  private readonly delimiterWord: number;
  private readonly quote: number;
  private readonly endsCell = new Uint8Array(256);
  private input: Buffer = Buffer.alloc(0);
  private output = Buffer.alloc(0);
  private inputWords = wordsOf(this.input);
  private outputWords = wordsOf(this.output);
  private at = 0;
  private written = 0;
  private line = 1;
  private breaksInRow = 0;

  constructor(private readonly dialect: Dialect) {
    this.delimiter = dialect.delimiter?.charCodeAt(0) ?? -1;
    this.delimiterWord = Math.imul(Math.max(0, this.delimiter), 0x01010101);
    this.quote = dialect.delimiter === undefined || dialect.hasQuotes === false ? -1 : QUOTE;
    for (const byte of [LF, CR, this.delimiter, ...CONTROL_BYTES]) this.endsCell[byte] = 1;
  }

  /** Reads the rows of `lines`, which ends with a line break. `used` stops short of an unfinished row. */
  scan(lines: Buffer, isLast: boolean): Scanned & { used: number } {
    this.input = lines;
    this.at = 0;
    this.written = 0;
    // Room for a line number before even the shortest rows.
    if (this.output.length < 8 * lines.length + 16) this.output = Buffer.allocUnsafe(8 * lines.length + 16);
    this.inputWords = wordsOf(lines);
    this.outputWords = wordsOf(this.output);
    const isAllText = isUtf8(lines);
    const faults: Fault[] = [];
    let hasBreaks = false;

    while (this.at < lines.length) {
      const start = this.at;
      const writtenBefore = this.written;
      this.breaksInRow = 0;
      let problem = this.line < this.dialect.firstLine ? undefined : this.readRow();
      if (problem === INCOMPLETE && !isLast && lines.length - start <= INPUT_LIMITS.rowBytes) {
        [this.at, this.written] = [start, writtenBefore];
        break;
      }
      if (this.at - start > INPUT_LIMITS.rowBytes) problem ??= TOO_LONG;
      if (!isAllText && !isUtf8(lines.subarray(start, this.at))) problem ??= 'the text is not valid UTF-8';
      if (problem !== undefined) {
        [this.at, this.written, this.breaksInRow] = [start, writtenBefore, 0];
      }
      while (lines[this.at] !== LF && lines[this.at] !== CR) this.at++;
      if (problem !== undefined) {
        faults.push({ line: this.line, reason: problem, text: lines.toString('utf8', start, this.at) });
      }
      this.at += lines[this.at] === CR && lines[this.at + 1] === LF ? 2 : 1;
      this.line += 1 + this.breaksInRow;
      hasBreaks ||= this.breaksInRow > 0;
    }
    return { rows: this.output.subarray(0, this.written), faults, hasBreaks, used: this.at };
  }

  /** Leaves `at` on the row's line break. A row of empty cells writes nothing. */
  private readRow(): Problem {
    const { input, output } = this;
    const expected = this.dialect.columnCount;
    const rowStart = this.written;
    this.writeLineNumber();
    let cells = 0;
    let lastFilled = 0;
    for (;;) {
      const cellStart = this.written;
      output[this.written++] = SEPARATOR;
      this.skipPadding();
      const problem = input[this.at] === this.quote ? this.readQuotedCell() : this.readPlainCell();
      if (problem !== undefined) return problem;
      cells++;
      if (this.written > cellStart + 1) lastFilled = cells;
      else if (expected !== undefined && cells > expected) this.written = cellStart;
      if (input[this.at] !== this.delimiter) break;
      this.at++;
    }
    if (lastFilled === 0) {
      this.written = rowStart;
    } else if (expected !== undefined && (cells < expected || lastFilled > expected)) {
      return `the row has ${cells} ${cells === 1 ? 'cell' : 'cells'} and the header has ${expected}`;
    } else {
      output[this.written++] = LF;
    }
    return undefined;
  }

  private readPlainCell(): Problem {
    const { input, output, endsCell } = this;
    let { at, written } = this;
    // Four bytes at a time, while none of them is a control character or the delimiter.
    const { inputWords, outputWords, delimiterWord } = this;
    for (const last = input.length - 4; at <= last; at += 4, written += 4) {
      const word = inputWords.getInt32(at, true);
      const apart = word ^ delimiterWord;
      if (((((word - 0x20202020) & ~word) | ((apart - 0x01010101) & ~apart)) & 0x80808080) !== 0) break;
      outputWords.setInt32(written, word, true);
    }
    let byte = input[at];
    while (endsCell[byte] === 0) {
      output[written++] = byte;
      byte = input[++at];
    }
    while (output[written - 1] === SPACE || output[written - 1] === TAB) written--;
    this.at = at;
    this.written = written;
    return byte === this.delimiter || byte === LF || byte === CR ? undefined : 'the row holds binary data';
  }

  private readQuotedCell(): Problem {
    const { input, output } = this;
    for (this.at++; this.at < input.length; this.at++) {
      let byte = input[this.at];
      if (byte === QUOTE && input[++this.at] !== QUOTE) {
        this.skipPadding();
        const next = input[this.at];
        return next === this.delimiter || next === LF || next === CR ? undefined : 'a quote is out of place';
      }
      if (byte < SPACE) {
        if (CONTROL_BYTES.includes(byte)) return 'the row holds binary data';
        if (byte === LF || (byte === CR && input[this.at + 1] !== LF)) this.breaksInRow++;
        if (byte === LF) byte = LF_STAND_IN;
        if (byte === CR) byte = CR_STAND_IN;
      }
      output[this.written++] = byte;
    }
    return INCOMPLETE;
  }

  private skipPadding(): void {
    const { input } = this;
    while (input[this.at] === SPACE || (input[this.at] === TAB && this.delimiter !== TAB)) this.at++;
  }

  private writeLineNumber(): void {
    let digits = 1;
    for (let limit = 10; limit <= this.line; limit *= 10) digits++;
    let rest = this.line;
    for (let position = this.written + digits - 1; position >= this.written; position--) {
      const next = (rest / 10) >>> 0;
      this.output[position] = 48 + rest - 10 * next;
      rest = next;
    }
    this.written += digits;
  }
}

function wordsOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
