id: pcpm_link_layer
label: Link Layer
category: '[PCPM]/Bursts'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: code_rate, label: Code Rate, dtype: raw, default: None, hide: part}
  - {id: network, label: Network, dtype: int, default: '0'}
  - {id: flush, label: Flush (samples), dtype: int, default: '0', hide: part}
inputs:
  - {id: send, domain: message, optional: true}
  - {id: from_rx, domain: message}
outputs:
  - {id: to_tx, domain: message}
  - {id: delivered, domain: message, optional: true}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ samp_rate > 0 }', '${ 0 <= network < 2**32 }', '${ flush >= 0 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.link_layer(${link}, ${samp_rate}, ${code_rate}, ${network}, ${flush})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
documentation: |
  One end of a two-way link. It gathers packets into code words, repeats lost bursts, delivers in
  order and adapts the code rate. Nothing is encrypted or authenticated.

  Code Rate: None follows the SNR and the losses that the other end reports.
  Network: the same number at both ends, and another for each link on the frequency.
  Flush: that of the Burst TX, whose zeros take time on the air.

  send: PDUs of bytes, as from a TUNTAP PDU block. IP packets have a short queue; of others, 256 MB
  may wait.
  delivered: those of the other end.
  to_tx: for a Burst TX, with its default padding.
  from_rx: the pdus of a Burst RX.
file_format: 1
