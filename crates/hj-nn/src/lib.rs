//! Multilayer perceptrons, Adam and SOAP on the hj-ad tape.
