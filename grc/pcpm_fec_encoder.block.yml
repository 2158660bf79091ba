id: variable_pcpm_fec_encoder
label: SCCC Encoder Definition
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - {id: code, label: SCCC or Link, dtype: raw, default: link}
value: ${ pcpm.fec_encoder(code) }
asserts:
  - >-
    ${ "The code must be an SCCC, as in the p-* presets. For others use Link Encoder and Link Decoder."
    and isinstance(getattr(code, "code", code), pcpm.Sccc) }
templates:
  imports: from gnuradio import pcpm
  var_make: self.${id} = ${id} = pcpm.fec_encoder(${code})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${code})
documentation: |
  The SCCC as an Encoder Object for gr-fec's encoder blocks. Each block needs its own.
file_format: 1
