id: pcpm_link_monitor
label: Link Monitor
category: '[PCPM]/Measurement'
parameters:
  - {id: link, label: Link, dtype: raw, default: link}
  - {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
  - {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}
inputs:
  - {label: in, domain: stream, dtype: complex}
  - {id: monitor, domain: message, optional: false}
asserts: ['${ isinstance(link, pcpm.Link) }', '${ samp_rate > 0 }']
templates:
  imports: from gnuradio import pcpm
  make: |-
    <% win = 'self._%s_win' % id %>\
    pcpm.link_monitor(${link}, ${samp_rate})
    ${win} = self.${id}.widget
    ${gui_hint() % win}
  callbacks:
    - pcpm._follow_variable(self, self.${id}, ${link})
documentation: |
  Live plots of a burst link, for QT GUI flowgraphs. It needs pyqtgraph, and it never holds up
  the stream.

  in: what Burst RX takes.
  monitor: from Burst RX's port of that name.
file_format: 1
