package pqmii

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

const (
	regTraceUsage    = 0x0B80 // one less than the number of buffers
	regTraceFlag     = 0x0B81
	regTraceCounter  = 0x0B82
	regTraceTotal    = 0x0B83
	traceStatusSize  = 4
	regTraceHeader   = 0x0B88 // cause, time, trigger sample and frequency
	traceHeaderSize  = 7
	traceHeaderPitch = 0x10
	regTraceInput    = 0x0BB8 // then the scale factor
	regTraceSamples  = 0x0BBB
	regTraceSelector = 0x12E1

	traceSamples    = 576
	tracePerCycle   = 16
	maxTraceBuffers = 3
)

// Trace is a buffer of the trace memory: 36, 18 or 12 cycles of all seven inputs,
// 16 samples a cycle.
type Trace struct {
	Waveform
	Buffer int    // 1 to 3
	Cause  string // such as "undervoltage.l1", "input.2" or "serial"
	// TriggerNumber is the trigger sample's number as the meter sent it.
	TriggerNumber uint16
}

// ReadTraces downloads the buffers of the trace memory that have been triggered, in
// their order in the meter. There may be none.
func (m *Meter) ReadTraces(ctx context.Context, progress Progress) (traces []Trace, err error) {
	err = m.download(ctx, "download traces", progress, reserving(regTraceUsage, func(ctx context.Context, d *download) (err error) {
		traces, err = d.readTraces(ctx)
		return err
	}))
	return traces, err
}

// CaptureTraces triggers the trace memory, waits for it, and then does as
// [Meter.ReadTraces]. It does not re-arm a full memory, which would discard it.
func (m *Meter) CaptureTraces(ctx context.Context, progress Progress) (traces []Trace, err error) {
	t := trigger{
		operation: pqmiimap.OpTriggerTrace, buffer: regTraceUsage, watch: regTraceFlag, size: 3,
		hint: "; a full one-shot trace memory must be re-armed first",
	}
	err = m.capture(ctx, "capture traces", t, progress, func(ctx context.Context, d *download) (err error) {
		if traces, err = d.readTraces(ctx); err == nil && traces == nil {
			return d.Wrap(d.op, ErrNoCapture)
		}
		return err
	})
	return traces, err
}

// readTraceStatus returns the status once the latest trigger's buffer has had time
// to fill. Which registers change at the trigger, and which when it is full, is not
// known.
func (d *download) readTraceStatus(ctx context.Context) (status block, buffers int, err error) {
	first, err := d.read(ctx, regTraceUsage, traceStatusSize)
	if err != nil || first.word(regTraceFlag)|first.word(regTraceCounter)|first.word(regTraceTotal) == 0 {
		return status, 0, err
	}
	if buffers = int(first.word(regTraceUsage)) + 1; buffers > maxTraceBuffers {
		return status, 0, d.Wrap(d.op, fail.BadReply("the trace memory's usage is %d, not 0 to 2", buffers-1))
	}
	if err := d.sleep(ctx, time.Duration(traceSamples/tracePerCycle/buffers)*longestCycle); err != nil {
		return status, 0, err
	}
	status, err = d.read(ctx, regTraceUsage, traceStatusSize)
	switch {
	case err != nil, status.word(regTraceFlag)|status.word(regTraceCounter) == 0:
		return status, 0, err
	case status.word(regTraceUsage) != first.word(regTraceUsage), status.word(regTraceTotal) != first.word(regTraceTotal):
		return status, 0, d.changed("the meter has captured again")
	}
	return status, buffers, nil
}

func (d *download) readTraces(ctx context.Context) ([]Trace, error) {
	status, buffers, err := d.readTraceStatus(ctx)
	if err != nil || buffers == 0 {
		return nil, err
	}
	length := traceSamples / buffers
	traces, headers, err := d.readTraceHeaders(ctx, buffers)
	if err != nil || len(traces) == 0 {
		return nil, err
	}
	first, end := (traces[0].Buffer-1)*length, traces[len(traces)-1].Buffer*length
	total := int(Vc) * (end - first)
	for input := Ia; input <= Vc; input++ {
		factor, samples, err := d.readTraceInput(ctx, input, first, end, total)
		if err != nil {
			return nil, err
		}
		for i := range traces {
			t := &traces[i]
			own := samples.bytes(uint16(regTraceSamples+(t.Buffer-1)*length), length)
			t.Channels = append(t.Channels, d.channel(input, factor, own, tracePerCycle))
		}
	}
	if err := d.unchanged(ctx, append(headers, status)...); err != nil {
		return nil, err
	}
	d.progress.report(total, total)
	return traces, nil
}

// readTraceHeaders makes a request for each buffer, since the registers between
// their headers are not in the memory map.
func (d *download) readTraceHeaders(ctx context.Context, buffers int) (traces []Trace, headers []block, err error) {
	for i := range buffers {
		at := uint16(regTraceHeader + i*traceHeaderPitch)
		header, err := d.read(ctx, at, traceHeaderSize)
		if err != nil {
			return nil, nil, err
		}
		if headers = append(headers, header); header.word(at) == 0 {
			continue
		}
		w, err := d.waveform(ctx, header, at+1, at+6)
		if err != nil {
			return nil, nil, err
		}
		// This holds whether the meter counts from the buffer's start or the memory's.
		w.Trigger = int(header.word(at+5)) % (traceSamples / buffers)
		traces = append(traces, Trace{
			Waveform: *w, Buffer: i + 1, Cause: pqmiimap.Formats[41].Text(header.word(at)), TriggerNumber: header.word(at + 5),
		})
	}
	return traces, headers, nil
}

// readTraceInput reads one input's samples from first up to end. They do not say
// whose they are, so the selection is checked before and after each request.
func (d *download) readTraceInput(ctx context.Context, input Input, first, end, total int) (factor uint32, samples block, err error) {
	selection := uint16(input - Ia) // format F40
	samples.start = uint16(regTraceSamples + first)
	err = d.selected(ctx, regTraceSelector, selection, func() (bool, error) {
		var unconfirmed []byte
		for {
			view, err := d.read(ctx, regTraceInput, 3)
			if err != nil || view.word(regTraceInput) != selection {
				return false, err
			}
			factor, samples.data = view.long(regTraceInput+1), append(samples.data, unconfirmed...)
			done := len(samples.data) / 2
			if done == end-first {
				return true, nil
			}
			d.progress.report(int(selection)*(end-first)+done, total)
			count := min(end-first-done, pqmiimap.MaxRead)
			if unconfirmed, err = d.appendRegisters(ctx, unconfirmed[:0], samples.start+uint16(done), count); err != nil {
				return false, err
			}
		}
	})
	return factor, samples, err
}
