package pqmiisim

import "github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"

const (
	regTraceUsage    = 0x0B80
	regTraceFlag     = 0x0B81
	regTraceCounter  = 0x0B82
	regTraceTotal    = 0x0B83
	regTraceHeader   = 0x0B88
	regTraceInput    = 0x0BB8
	regTraceSamples  = 0x0BBB
	regTraceSetUsage = 0x12D0
	regTraceMode     = 0x12D1
	regTraceDelay    = 0x12E0
	regTraceSelector = 0x12E1

	traceSamples  = 576
	tracePerCycle = 16
	serialTrigger = 15 // in format F41
)

func (m *Meter) installTraces() {
	m.onPlainCommand(pqmiimap.OpTriggerTrace, "trigger trace", func() { m.triggerTrace(serialTrigger) })
	m.onPlainCommand(pqmiimap.OpRearmTrace, "rearm trace", m.rearmTrace)
	m.onWrite(regTraceSetUsage, regTraceSetUsage, m.rearmTrace)
	m.onRestart(func() {
		m.rearmTrace()
		m.regs[regTraceTotal] = 0
	})
	m.onRead(regTraceInput, regTraceSamples+traceSamples-1, func() {
		input := m.regs[regTraceSelector]
		m.regs[regTraceInput] = input
		m.putLong(regTraceInput+1, 2*m.scaleFactor(int(input)))
		view := m.regs[regTraceSamples:][:traceSamples]
		clear(view)
		for i, trace := range m.traces {
			if trace != nil {
				copy(view[i*len(trace[input]):], trace[input])
			}
		}
	})
}

func (m *Meter) rearmTrace() {
	clear(m.traces[:])
	clear(m.regs[regTraceHeader:regTraceInput])
	m.regs[regTraceUsage], m.regs[regTraceFlag], m.regs[regTraceCounter] = m.regs[regTraceSetUsage], 0, 0
}

// TriggerTrace triggers the trace memory with a cause of format F41.
func (m *Meter) TriggerTrace(cause uint16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.measure()
	m.triggerTrace(cause)
}

func (m *Meter) triggerTrace(cause uint16) {
	buffers := int(m.regs[regTraceUsage]) + 1
	if oneShot := m.regs[regTraceMode] == 0; oneShot && int(m.regs[regTraceCounter]) >= buffers {
		return
	}
	i, length := int(m.regs[regTraceCounter])%buffers, traceSamples/buffers
	m.traces[i] = new([inputs][]uint16)
	for input := range inputs {
		m.traces[i][input] = m.sample(input, 2*m.scaleFactor(input), tracePerCycle, length)
	}
	header := uint16(regTraceHeader + 0x10*i)
	m.regs[header] = cause
	m.putStamp(header+1, m.state.Now())
	m.regs[header+5] = uint16(i*length + min(int(m.regs[regTraceDelay])*tracePerCycle, length-1))
	m.regs[header+6] = m.regs[0x0440]
	m.regs[regTraceFlag] = 1
	m.regs[regTraceCounter]++
	m.regs[regTraceTotal]++
	m.logEvent(causeTrace, 0, cause)
}
