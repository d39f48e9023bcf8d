//! Holds the machine code of a plan's chains, and calls it.

use super::machine::Aligned;
use super::math::Element;
use crate::cpu::chain::Assembly;
use memmap2::{Mmap, MmapMut};

#[cfg(target_arch = "x86_64")]
type Function<T> = unsafe extern "sysv64" fn(*mut T, *const T, *const T, *mut T, usize);
/// No code is made for other processors.
#[cfg(not(target_arch = "x86_64"))]
type Function<T> = unsafe extern "C" fn(*mut T, *const T, *const T, *mut T, usize);

pub(super) struct Native<T> {
    /// It is never writable and executable at once.
    code: Mmap,
    constants: Aligned<T>,
    lanes: usize,
    /// Where in a worker's scratch memory the spills go.
    spills: usize,
}

impl<T: Element> Native<T> {
    /// `None` if the system gives no memory that may be executed.
    pub fn new(assembly: &Assembly, spills: usize) -> Option<Self> {
        let Assembly { code, constants: values, lanes, .. } = assembly;
        let mut memory = MmapMut::map_anon(code.len()).ok()?;
        memory.copy_from_slice(code);
        let mut constants = Aligned::new(values.len() * lanes);
        for (vector, &value) in constants.values_mut().chunks_mut(*lanes).zip(values) {
            vector.fill(T::from_f64(value));
        }
        Some(Self { code: memory.make_exec().ok()?, constants, lanes: *lanes, spills })
    }

    /// Runs the chain that starts at `entry` on a tile of `rows`, which is not empty. The memory must
    /// be that of the plan which it was assembled for.
    pub unsafe fn call(&self, entry: usize, shared: *const T, scratch: *mut T, rows: usize) {
        // SAFETY: the assembler put a function of this type at `entry`, for an instruction set that the
        // processor has. It touches whole vectors of the plan's lines, which are padded to whole blocks.
        unsafe {
            let function: Function<T> = std::mem::transmute(self.code.as_ptr().add(entry));
            let (constants, spills) = (self.constants.values().as_ptr(), scratch.add(self.spills));
            function(scratch, shared, constants, spills, rows.div_ceil(self.lanes));
        }
    }
}
