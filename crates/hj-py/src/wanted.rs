//! A user's own controller, which a simulation calls back from its threads.

use crate::jobs::lock;
use hj_train::{Error, Simulator, Wanted};
use numpy::{PyArrayMethods, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex};

/// A formula or a function of rows, and how long it drives.
pub struct Driving {
    wanted: Wanted,
    duration: Option<f64>,
    raised: Arc<Mutex<Option<PyErr>>>,
}

impl Driving {
    /// Where an exception of the function is kept, to be raised as itself once the job has ended.
    pub fn raised(&self) -> Arc<Mutex<Option<PyErr>>> {
        self.raised.clone()
    }

    pub fn steers(self, simulator: Simulator) -> Result<Simulator, Error> {
        simulator.filtered(self.wanted, self.duration)
    }
}

impl<'py> FromPyObject<'_, 'py> for Driving {
    type Error = PyErr;

    fn extract(pair: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (given, duration): (Bound<PyAny>, Option<f64>) = pair.extract()?;
        let raised = Arc::new(Mutex::new(None));
        if let Ok(formula) = given.extract::<String>() {
            return Ok(Self { wanted: Wanted::formula(formula), duration, raised });
        }
        let (function, slot) = (given.unbind(), raised.clone());
        let wanted = Wanted::function(move |rows| {
            let controls = Python::try_attach(|py| -> PyResult<_> {
                let controls = function.bind(py).call1((rows.to_pyarray(py),))?;
                Ok(controls.extract::<PyReadonlyArray2<f64>>()?.to_owned_array())
            });
            controls.ok_or(Error::Cancelled)?.map_err(|exception| {
                lock(&slot).get_or_insert(exception);
                Error::Cancelled
            })
        });
        Ok(Self { wanted, duration, raised })
    }
}
