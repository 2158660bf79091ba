id: pcpm_channel_access
label: Channel Access
category: '[PCPM]/Bursts'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: persistence, label: Persistence, dtype: int, default: '47'}
  - {id: slot_time, label: Slot Time (s), dtype: raw, default: None, hide: part}
  - {id: txdelay, label: TX Delay (s), dtype: real, default: '0', hide: part}
  - {id: max_on_air, label: Max on Air (s), dtype: real, default: '60', hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
  - {id: from_rx, domain: message}
  - {id: busy, domain: message}
  - {id: send, domain: message, optional: true}
outputs:
  - {id: delivered, domain: message, optional: true}
  - {id: ptt, domain: message, optional: true}
  - {id: to_tx, domain: message}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ samp_rate > 0 }', '${ 0 <= persistence <= 255 }', '${
    txdelay >= 0 }', '${ max_on_air >= 2 }']
templates:
  imports: from gnuradio import pcpm
  make: pcpm.channel_access(${link}, ${samp_rate}, ${persistence}, ${slot_time}, ${txdelay}, ${max_on_air})
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
documentation: |
  Shares one frequency with other stations: it listens before it sends (p-persistent CSMA), and keeps
  back the station's own packets. It does not repeat what is lost.

  Persistence: a clear slot is taken with the probability (Persistence + 1) / 256.
  Slot Time: None is the time in which other stations notice a burst.
  TX Delay: from ptt to the first packet.
  Max on Air: no transmission is longer.

  in: the samples that the Burst RX gets. Any signal 3 dB over the noise makes the channel busy.
  from_rx: the pdus of that Burst RX.
  busy: its port of that name, which tells of bursts under the noise too.
  send: PDUs of bytes. Up to 1,024, or two minutes on the air, may wait; more are dropped.
  delivered: the packets of other stations.
  ptt: true when a transmission begins, and false when it has ended.
  to_tx: for a Burst TX, at the link's own code rate and with its default padding.
file_format: 1
