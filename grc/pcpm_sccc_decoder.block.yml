id: pcpm_sccc_decoder
label: SCCC Decoder
category: '[PCPM]/Coding'
parameters:
  - {id: code, label: SCCC or Link, dtype: raw, default: link}
  - {id: iterations, label: Iterations, dtype: raw, default: None}
  - id: early_stop
    label: Early Stop
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
inputs:
  - {label: llr, domain: stream, dtype: float}
outputs:
  - {label: bits, domain: stream, dtype: byte}
  - {id: status, domain: message, optional: true}
asserts:
  - >-
    ${ "The code must be an SCCC, as in the p-* presets. For others use Link Encoder and Link Decoder."
    and isinstance(getattr(code, "code", code), pcpm.Sccc) }
  - ${ iterations is None or 1 <= iterations <= 1000 }
templates:
  imports: from gnuradio import pcpm
  make: pcpm.sccc_decoder(${code}, ${iterations}, ${early_stop})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${code})
    - set_iterations(${iterations})
    - set_early_stop(${early_stop})
documentation: |
  Decodes each frame as soon as it is whole.

  Iterations: the limit; None is the code's own.
  Early Stop: end a frame once every bit is sure.

  status: {frame, iterations, converged} for each frame.
  llr: n for each frame, ln P(1)/P(0).
  bits: k for each frame, one to a byte.
file_format: 1
