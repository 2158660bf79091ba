id: pcpm_sccc_encoder
label: SCCC Encoder
category: '[PCPM]/Coding'
parameters:
  - {id: code, label: SCCC or Link, dtype: raw, default: link}
inputs:
  - {label: bits, domain: stream, dtype: byte}
outputs:
  - {label: coded, domain: stream, dtype: byte}
asserts:
  - >-
    ${ "The code must be an SCCC, as in the p-* presets. For others use Link Encoder and Link Decoder."
    and isinstance(getattr(code, "code", code), pcpm.Sccc) }
templates:
  imports: from gnuradio import pcpm
  make: pcpm.sccc_encoder(${code})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${code})
documentation: |
  P-CPM's serially concatenated code.

  bits: one to a byte, k to a frame. Zeros complete the last frame.
  coded: n bits for each frame.
file_format: 1
