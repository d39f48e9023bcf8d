//! Encodes chains for x86-64, with AVX2 or AVX-512F. The encodings are those of Intel's Software
//! Developer's Manual, volume 2.
//!
//! Each chain is a System V function of the tile's scratch memory, the shared region, the constants,
//! the room for spills, and the number of vectors in a line.

use super::Chain;
use super::registers::{Action, Operand, allocate};
use super::scalar::{Primitive, Test};
use crate::cpu::plan::{Lines, Region};
use rustc_hash::FxHashMap;

/// The registers that hold the first four arguments.
const SCRATCH: u8 = 7;
const SHARED: u8 = 6;
const CONSTANTS: u8 = 2;
const SPILLS: u8 = 1;

/// Which prefix an instruction takes, and so what it takes its lanes to be.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    /// None for `f32`, and `66` for `f64`.
    Float,
    /// Always `66`. The W bit gives the precision.
    Sized,
    /// Always `66`, and W is 0.
    Bits,
}

/// A family, an opcode map and an opcode.
#[derive(Clone, Copy)]
struct Opcode(Family, u8, u8);

const LOAD: Opcode = Opcode(Family::Float, 1, 0x10);
const STORE: Opcode = Opcode(Family::Float, 1, 0x11);
const SQRT: Opcode = Opcode(Family::Float, 1, 0x51);
const MUL: Opcode = Opcode(Family::Float, 1, 0x59);
const COMPARE: Opcode = Opcode(Family::Float, 1, 0xC2);
const AND: Opcode = Opcode(Family::Bits, 1, 0xDB);
const XOR: Opcode = Opcode(Family::Bits, 1, 0xEF);
/// `result += a b`.
const MUL_ADD: Opcode = Opcode(Family::Sized, 2, 0xB8);
const BLEND_BY_MASK: Opcode = Opcode(Family::Sized, 2, 0x65);
const BLEND_BY_VECTOR: Opcode = Opcode(Family::Bits, 3, 0x4A);
/// Rounds down, and raises nothing.
const ROUND_DOWN: u8 = 9;

/// What AVX-512 does in the lanes that the mask `k1` leaves out.
#[derive(Clone, Copy, PartialEq)]
enum Masking {
    None,
    Keep,
    Zero,
}

/// The code of all the chains of a plan.
#[derive(Default)]
pub(in crate::cpu) struct Assembly {
    pub code: Vec<u8>,
    /// Each is to fill a vector.
    pub constants: Vec<f64>,
    /// The vectors that must be free for spills.
    pub spills: usize,
    pub lanes: usize,
    /// Whether every offset fitted in its instruction. If not, the code must not run.
    pub is_whole: bool,
}

pub(in crate::cpu) struct Assembler {
    pub done: Assembly,
    constants: FxHashMap<u64, usize>,
    is_double: bool,
    /// Whether vectors are AVX-512's.
    is_wide: bool,
    operands: Vec<Lines>,
}

impl Assembler {
    pub fn new(vector_bytes: usize, element_bytes: usize) -> Self {
        let lanes = vector_bytes / element_bytes;
        Self {
            done: Assembly { lanes, is_whole: true, ..Assembly::default() },
            constants: FxHashMap::default(),
            is_double: element_bytes == 8,
            is_wide: vector_bytes == 64,
            operands: Vec::new(),
        }
    }

    /// Adds the function of `chain`, and returns where it starts.
    pub fn function(&mut self, chain: &Chain, operands: Vec<Lines>) -> usize {
        let (actions, spills) = allocate(chain, self.spare().into());
        (self.operands, self.done.spills) = (operands, self.done.spills.max(spills));
        let (entry, zero) = (self.done.code.len(), self.zero());
        self.plain(XOR, zero, zero, Operand::Register(zero));
        let top = self.done.code.len();
        for action in actions {
            match action {
                Action::Load(register, from) => self.plain(LOAD, register, 0, from),
                Action::Store(to, register) => self.plain(STORE, register, 0, to),
                Action::Apply(primitive, result, args) => self.apply(primitive, result, args),
            }
        }
        // add rdi, one vector; dec r8; jnz top; vzeroupper; ret
        let vector = self.vector_bytes() as u8;
        let code = &mut self.done.code;
        code.extend([0x48, 0x83, 0xC7, vector, 0x49, 0xFF, 0xC8, 0x0F, 0x85]);
        code.extend((-((code.len() + 4 - top) as i32)).to_le_bytes());
        code.extend([0xC5, 0xF8, 0x77, 0xC3]);
        entry
    }

    fn vector_bytes(&self) -> usize {
        if self.is_wide { 64 } else { 32 }
    }

    /// The register that stays 0.
    fn zero(&self) -> u8 {
        if self.is_wide { 31 } else { 15 }
    }

    /// The first register that no scalar is given. AVX2 holds its masks there.
    fn spare(&self) -> u8 {
        if self.is_wide { 31 } else { 14 }
    }

    fn apply(&mut self, primitive: Primitive, result: u8, [first, b, c, d]: [Operand; 4]) {
        let register = |operand| if let Operand::Register(own) = operand { own } else { 0 };
        let (a, mask, zero) = (register(first), Operand::Register(self.spare()), self.zero());
        let opcode = match primitive {
            Primitive::Add => Opcode(Family::Float, 1, 0x58),
            Primitive::Sub => Opcode(Family::Float, 1, 0x5C),
            Primitive::Mul => MUL,
            Primitive::Div => Opcode(Family::Float, 1, 0x5E),
            Primitive::Lesser => Opcode(Family::Float, 1, 0x5D),
            Primitive::Greater => Opcode(Family::Float, 1, 0x5F),
            Primitive::And => AND,
            Primitive::Clear => Opcode(Family::Bits, 1, 0xDF),
            Primitive::Or => Opcode(Family::Bits, 1, 0xEB),
            Primitive::Xor => XOR,
            Primitive::Sqrt => return self.plain(SQRT, result, 0, first),
            Primitive::Floor => {
                let round = Opcode(Family::Sized, 3, 0x08 + u8::from(self.is_double));
                self.plain(round, result, 0, first);
                return self.done.code.push(ROUND_DOWN);
            }
            Primitive::MulAdd => {
                self.copy(result, c);
                MUL_ADD
            }
            Primitive::MulOrZero | Primitive::MulOrZeroAdd => {
                self.compare(Test::Differs, None, zero, first);
                self.compare(Test::Differs, Some(result), zero, b);
                let (opcode, masking) = match primitive {
                    Primitive::MulOrZero => (MUL, Masking::Zero),
                    _ => (MUL_ADD, Masking::Keep),
                };
                if masking == Masking::Keep {
                    self.copy(result, c);
                }
                if self.is_wide {
                    return self.encode(opcode, [result, a], b, masking);
                }
                self.plain(opcode, result, a, b);
                return match masking {
                    Masking::Zero => self.plain(AND, result, result, mask),
                    _ => self.blend(result, Operand::Register(result), register(c)),
                };
            }
            Primitive::Keep(test) => {
                self.compare(test, None, a, b);
                return match self.is_wide {
                    true => self.encode(LOAD, [result, 0], c, Masking::Zero),
                    false => self.plain(AND, result, self.spare(), c),
                };
            }
            Primitive::Choose(test) => {
                self.compare(test, None, a, b);
                return self.blend(result, c, register(d));
            }
        };
        self.plain(opcode, result, a, b);
    }

    fn copy(&mut self, to: u8, from: Operand) {
        if from != Operand::Register(to) {
            self.plain(LOAD, to, 0, from);
        }
    }

    /// Sets the mask. Given a register to work in, it only narrows the mask that is there.
    fn compare(&mut self, test: Test, narrowing: Option<u8>, a: u8, b: Operand) {
        let predicate = match test {
            Test::Less => 0x11,
            Test::LessEqual => 0x12,
            Test::Differs => 0x04,
            Test::Unordered => 0x03,
        };
        let mask = self.spare();
        match self.is_wide {
            true => {
                self.encode(COMPARE, [1, a], b, narrowing.map_or(Masking::None, |_| Masking::Keep))
            }
            false => self.plain(COMPARE, narrowing.unwrap_or(mask), a, b),
        }
        self.done.code.push(predicate);
        if let Some(own) = narrowing.filter(|_| !self.is_wide) {
            self.plain(AND, mask, mask, Operand::Register(own));
        }
    }

    /// `then` where the mask holds, else `otherwise`.
    fn blend(&mut self, result: u8, then: Operand, otherwise: u8) {
        if self.is_wide {
            return self.encode(BLEND_BY_MASK, [result, otherwise], then, Masking::Keep);
        }
        self.plain(BLEND_BY_VECTOR, result, otherwise, then);
        self.done.code.push(self.spare() << 4);
    }

    fn plain(&mut self, opcode: Opcode, result: u8, a: u8, b: Operand) {
        self.encode(opcode, [result, a], b, Masking::None);
    }

    /// A register, or a base register and an offset in bytes.
    fn address(&mut self, operand: Operand) -> (u8, Option<usize>) {
        let vector = self.vector_bytes();
        match operand {
            Operand::Register(register) => (register, None),
            Operand::Constant(value) if value.to_bits() == 0 => (self.zero(), None),
            Operand::Constant(value) => {
                let index = *self.constants.entry(value.to_bits()).or_insert_with(|| {
                    self.done.constants.push(value);
                    self.done.constants.len() - 1
                });
                (CONSTANTS, Some(index * vector))
            }
            Operand::Spill(spill) => (SPILLS, Some(spill * vector)),
            Operand::Column(operand, col) => {
                let line = self.operands[operand].skip(col, 0);
                let base = if line.region == Region::Shared { SHARED } else { SCRATCH };
                (base, Some(line.offset * vector / self.done.lanes))
            }
        }
    }

    /// One instruction with a VEX or an EVEX prefix, but for its immediate byte.
    fn encode(&mut self, opcode: Opcode, [result, a]: [u8; 2], b: Operand, masking: Masking) {
        let (Opcode(family, map, byte), (base, offset)) = (opcode, self.address(b));
        let prefix = u8::from(family != Family::Float || self.is_double);
        let is_sized = family == Family::Sized || (family == Family::Float && self.is_wide);
        let width = u8::from(self.is_double && is_sized) << 7;
        // The high bits of registers are stored inverted.
        let bit = |register: u8, which: u8| !register >> which & 1;
        let high = bit(result, 3) << 7 | bit(base, 4) << 6 | bit(base, 3) << 5 | map;
        let middle = width | (!a & 15) << 3 | 4 | prefix;
        let code = &mut self.done.code;
        if self.is_wide {
            let zeroes = u8::from(masking == Masking::Zero) << 7;
            let last = zeroes | 0x40 | bit(a, 4) << 3 | u8::from(masking != Masking::None);
            code.extend([0x62, high | bit(result, 4) << 4, middle, last, byte]);
        } else {
            code.extend([0xC4, high, middle, byte]);
        }
        // A one-byte offset counts whole vectors under EVEX.
        let (registers, unit) = ((result & 7) << 3 | base & 7, if self.is_wide { 64 } else { 1 });
        match offset {
            None => code.push(0xC0 | registers),
            Some(offset) if offset % unit == 0 && offset / unit < 128 => {
                code.extend([0x40 | registers, (offset / unit) as u8]);
            }
            Some(offset) => {
                code.push(0x80 | registers);
                code.extend((offset as i32).to_le_bytes());
                self.done.is_whole &= i32::try_from(offset).is_ok();
            }
        }
    }
}
