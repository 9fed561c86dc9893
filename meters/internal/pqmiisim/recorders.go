package pqmiisim

// installRecorders adds the recorders, the data logger and the waveforms.
func (m *Meter) installRecorders() {}
