//! Keeps a chain's scalars in registers. When none is free, the scalar that is next needed last gives way.

use super::Chain;
use super::scalar::{Primitive, Scalar};

/// Where an instruction finds a vector.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operand {
    Register(u8),
    /// A column of one of the chain's operands.
    Column(usize, usize),
    Constant(f64),
    /// A place for scalars that had to leave their registers.
    Spill(usize),
}

pub(super) enum Action {
    Load(u8, Operand),
    Store(Operand, u8),
    /// Only the arguments that [`may_be_in_memory`] can be other than registers. The result's register is
    /// none of theirs, unless the primitive [`overwrites`] it.
    Apply(Primitive, u8, [Operand; 4]),
}

/// Whether the instructions of `primitive` can read its argument `at` from memory.
fn may_be_in_memory(primitive: Primitive, at: usize) -> bool {
    match primitive {
        Primitive::Sqrt | Primitive::Floor => true,
        Primitive::MulOrZeroAdd => at == 1,
        Primitive::Choose(_) => at == 1 || at == 2,
        _ => at > 0,
    }
}

/// Whether its result may take the register of argument `at`.
fn overwrites(primitive: Primitive, at: usize) -> bool {
    match primitive {
        Primitive::MulAdd => at == 2,
        Primitive::MulOrZeroAdd | Primitive::MulOrZero => false,
        _ => true,
    }
}

struct Allocator<'c> {
    scalars: &'c [Scalar],
    /// The users of each scalar that are still to come, the next one last.
    users: Vec<Vec<usize>>,
    held: Vec<Option<usize>>,
    in_memory: Vec<Option<Operand>>,
    spills: usize,
    free_spills: Vec<usize>,
    actions: Vec<Action>,
}

/// The actions of `chain` on so many registers, and the places for spills that they need.
pub(super) fn allocate(chain: &Chain, registers: usize) -> (Vec<Action>, usize) {
    let scalars = &chain.scalars[..];
    let mut users = vec![Vec::new(); scalars.len()];
    for (user, scalar) in scalars.iter().enumerate().rev() {
        scalar.args().iter().for_each(|&arg| users[arg].push(user));
    }
    let in_memory = scalars.iter().map(|scalar| match *scalar {
        Scalar::Column(operand, col) => Some(Operand::Column(operand, col)),
        Scalar::Constant(value) => Some(Operand::Constant(value.0)),
        Scalar::Apply(..) => None,
    });
    let mut allocator = Allocator {
        scalars,
        users,
        held: vec![None; registers],
        in_memory: in_memory.collect(),
        spills: 0,
        free_spills: Vec::new(),
        actions: Vec::new(),
    };
    let mut results = chain.results.iter().peekable();
    for index in 0..scalars.len() {
        allocator.compute(index);
        while let Some(&(_, (operand, col))) = results.next_if(|result| result.0 == index) {
            let (register, place) = (allocator.load(index, &[]), Operand::Column(operand, col));
            allocator.actions.push(Action::Store(place, register));
            allocator.in_memory[index].get_or_insert(place);
        }
        allocator.forget_if_done(index);
    }
    (allocator.actions, allocator.spills)
}

impl Allocator<'_> {
    fn compute(&mut self, index: usize) {
        let Scalar::Apply(primitive, ..) = self.scalars[index] else { return };
        let (args, mut operands) = (self.scalars[index].args(), [Operand::Register(0); 4]);
        for (_, &arg) in args.iter().enumerate().filter(|arg| !may_be_in_memory(primitive, arg.0)) {
            self.load(arg, args);
        }
        for (operand, &arg) in operands.iter_mut().zip(args) {
            let found = self.register_of(arg).map(Operand::Register).or(self.in_memory[arg]);
            *operand = found.expect("a scalar that is needed is somewhere");
            self.users[arg].pop();
        }
        let is_spare =
            |&(at, &arg): &(usize, &usize)| overwrites(primitive, at) && self.users[arg].is_empty();
        let spare =
            args.iter().enumerate().filter(is_spare).find_map(|arg| self.register_of(*arg.1));
        let result = spare.unwrap_or_else(|| self.vacate(args));
        self.actions.push(Action::Apply(primitive, result, operands));
        args.iter().for_each(|&arg| self.forget_if_done(arg));
        self.held[usize::from(result)] = Some(index);
    }

    fn register_of(&self, scalar: usize) -> Option<u8> {
        self.held.iter().position(|&own| own == Some(scalar)).map(|register| register as u8)
    }

    /// The register of `scalar`. Those that are `pinned` keep theirs.
    fn load(&mut self, scalar: usize, pinned: &[usize]) -> u8 {
        self.register_of(scalar).unwrap_or_else(|| {
            let register = self.vacate(pinned);
            let place = self.in_memory[scalar].expect("a scalar that is needed is somewhere");
            self.actions.push(Action::Load(register, place));
            self.held[usize::from(register)] = Some(scalar);
            register
        })
    }

    fn vacate(&mut self, pinned: &[usize]) -> u8 {
        let wait = |&register: &usize| match self.held[register] {
            None => usize::MAX,
            Some(scalar) if pinned.contains(&scalar) => 0,
            Some(scalar) => self.users[scalar].last().map_or(usize::MAX, |user| user + 1),
        };
        let register = (0..self.held.len()).max_by_key(wait).expect("there are registers");
        if let Some(scalar) =
            self.held[register].take().filter(|&own| self.in_memory[own].is_none())
        {
            let spill = self.free_spills.pop().unwrap_or(self.spills);
            self.spills = self.spills.max(spill + 1);
            self.in_memory[scalar] = Some(Operand::Spill(spill));
            self.actions.push(Action::Store(Operand::Spill(spill), register as u8));
        }
        register as u8
    }

    fn forget_if_done(&mut self, scalar: usize) {
        if self.users[scalar].is_empty() {
            self.held.iter_mut().filter(|own| **own == Some(scalar)).for_each(|own| *own = None);
            if let Some(Operand::Spill(spill)) = self.in_memory[scalar].take() {
                self.free_spills.push(spill);
            }
        }
    }
}
