id: pcpm_cpm_rx
label: CPM RX
category: '[PCPM]/Other Signals'
parameters:
  - {id: cpm, label: Scheme, dtype: raw, default: cpm}
  - id: inverted
    label: Inverted Spectrum
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - id: randomized
    label: IRIG Randomizer
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
  - {id: max_offset, label: Max Offset (symbol rates), dtype: real, default: '0.25', hide: part}
  - {id: equalise, label: Equalise, dtype: bool, default: 'False', hide: part}
  - id: soft
    label: Output
    dtype: enum
    default: '''symbols'''
    options: ['''symbols''', '''llr''']
    option_labels: [Soft symbols, LLRs]
inputs:
  - {label: in, domain: stream, dtype: complex}
outputs:
  - {label: soft, domain: stream, dtype: float}
asserts: ['${ isinstance(cpm, (pcpm.Cpm, pcpm.Link)) }', '${ 0 <= max_offset <= 32 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.cpm_rx(${cpm}, ${max_offset}, ${inverted}, ${randomized}, ${equalise}, ${soft})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${cpm})
documentation: |
  A receiver for FSK and the telemetry standards, to put in place of GMSK Demod or GFSK Demod. It
  needs no sync word, and finds carrier, timing and modulation index by itself.

  Scheme: a CPM Standard, or a CPM Scheme with the mapping Natural or Gray. Its index is a first guess.
  Equalise: undoes the echoes on a continuous signal.
  Output: soft symbols stay within 1, as GNU Radio's Viterbi decoder needs. LLRs reach 41.

  in: sps samples for each symbol, at any amplitude.
  soft: a value for each bit, positive for 1, and 0 where there is no signal. A Binary Slicer makes bits.
file_format: 1
