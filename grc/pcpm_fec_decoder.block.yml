id: variable_pcpm_fec_decoder
label: SCCC Decoder Definition
category: '[PCPM]/Variables'
flags: [show_id, python]
parameters:
  - {id: code, label: SCCC or Link, dtype: raw, default: link}
  - {id: iterations, label: Iterations, dtype: raw, default: None}
  - id: early_stop
    label: Early Stop
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
value: ${ pcpm.fec_decoder(code, iterations, early_stop) }
asserts:
  - >-
    ${ "The code must be an SCCC, as in the p-* presets. For others use Link Encoder and Link Decoder."
    and isinstance(getattr(code, "code", code), pcpm.Sccc) }
  - ${ iterations is None or 1 <= iterations <= 1000 }
templates:
  imports: from gnuradio import pcpm
  var_make: self.${id} = ${id} = pcpm.fec_decoder(${code}, ${iterations}, ${early_stop})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${code})
documentation: |
  The SCCC as a Decoder Object for gr-fec's decoder blocks, which must be given true LLRs, ln
  P(1)/P(0). Each block needs its own.

  Iterations: the limit; None is 10.
file_format: 1
