id: pcpm_link_encoder
label: Link Encoder
category: '[PCPM]/Coding'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
inputs:
  - {label: bits, domain: stream, dtype: byte}
outputs:
  - {label: out, domain: stream, dtype: complex}
asserts: ['${ isinstance(link, pcpm.Link) }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.link_encoder(${link})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
documentation: |
  Encoder and modulator in one, for any link: P-CPM, SC-CPM or LDPC.

  bits: one to a byte, k to a frame. Zeros complete the last frame.
  out: samples of amplitude 1; the phase runs on from frame to frame.
file_format: 1
