package pqmii

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// ErrNoCapture means that the meter holds no capture to download.
var ErrNoCapture = errors.New("nothing has been captured")

const (
	cycleSamples   = 256
	captureSamples = 128
	captureCycles  = 2
	capturePitch   = 0x88 // from one input's scale factor and samples to the next's

	factorUnit   = 10000                 // a scale factor is this many times the value of a count
	longestCycle = 50 * time.Millisecond // at 20 Hz, the least that the setpoints allow for
)

// buffer is where the meter keeps a capture. Its ranges are inclusive.
type buffer struct {
	header, headerEnd uint16
	stamp, frequency  uint16 // in the header
	samples, end      uint16
}

var (
	// The header begins with the input and its scale factor.
	cycleBuffer = buffer{header: 0x04F8, headerEnd: 0x04FF, stamp: 0x04FC, frequency: 0x04FB, samples: 0x0500, end: 0x05FF}
	// Reading across the reserved registers between the inputs saves six requests.
	waveformBuffer = buffer{header: 0x0620, headerEnd: 0x0624, stamp: 0x0620, frequency: 0x0624, samples: 0x0628, end: 0x09D9}
)

func (b buffer) trigger(operation uint16, data ...uint16) trigger {
	return trigger{operation: operation, data: data, buffer: b.header, watch: b.stamp, size: pqmiimap.StampSize}
}

// CaptureWaveform has the meter sample two cycles of all seven inputs, 64 times a
// cycle, and downloads them. They replace the last capture.
func (m *Meter) CaptureWaveform(ctx context.Context, progress Progress) (w *Waveform, err error) {
	t := waveformBuffer.trigger(pqmiimap.OpCaptureWaveform)
	err = m.capture(ctx, "capture waveform", t, progress, func(ctx context.Context, d *download) (err error) {
		w, err = d.readWaveform(ctx)
		return err
	})
	return w, err
}

// ReadWaveform downloads the last waveform capture, or returns [ErrNoCapture].
func (m *Meter) ReadWaveform(ctx context.Context, progress Progress) (w *Waveform, err error) {
	err = m.download(ctx, "download waveform", progress, reserving(waveformBuffer.header, func(ctx context.Context, d *download) (err error) {
		w, err = d.readWaveform(ctx)
		return err
	}))
	return w, err
}

// CaptureCycle has the meter take 256 high-speed samples of one cycle of an input,
// and downloads them. They are meant for [Channel.Spectrum].
func (m *Meter) CaptureCycle(ctx context.Context, input Input, progress Progress) (w *Waveform, err error) {
	const op = "capture cycle"
	if !input.valid() {
		return nil, m.invalid(op, "%v: use one of Ia, Ib, Ic, In, Va, Vb and Vc", input)
	}
	t := cycleBuffer.trigger(pqmiimap.OpSampleHighSpeed, uint16(input))
	err = m.capture(ctx, op, t, progress, func(ctx context.Context, d *download) error {
		header, samples, err := d.readCapture(ctx, cycleBuffer)
		if err != nil {
			return err
		}
		if got := Input(header.word(header.start)); got != input {
			return d.changed("the meter sampled %v, not %v", got, input)
		}
		channel := d.channel(input, header.long(header.start+1), samples.data, cycleSamples)
		w, err = d.waveform(ctx, header, cycleBuffer.stamp, cycleBuffer.frequency, channel)
		return err
	})
	return w, err
}

func (d *download) readWaveform(ctx context.Context) (*Waveform, error) {
	header, b, err := d.readCapture(ctx, waveformBuffer)
	if err != nil {
		return nil, err
	}
	var channels []Channel
	for input := Ia; input <= Vc; input++ {
		register := b.start + uint16(input-Ia)*capturePitch
		channels = append(channels, d.channel(input, b.long(register), b.bytes(register+2, captureSamples), captureSamples/captureCycles))
	}
	return d.waveform(ctx, header, waveformBuffer.stamp, waveformBuffer.frequency, channels...)
}

// readCapture reads a buffer between two reads of its header, which must agree.
func (d *download) readCapture(ctx context.Context, b buffer) (header, samples block, err error) {
	if header, err = d.read(ctx, b.header, int(b.headerEnd-b.header)+1); err != nil {
		return header, samples, err
	}
	if _, stamp := header.stamp(b.stamp, d.zone); stamp == meters.NoStamp {
		return header, samples, d.Wrap(d.op, ErrNoCapture)
	}
	// The header may be written before the last sample is.
	if err := d.sleep(ctx, captureCycles*longestCycle); err != nil {
		return header, samples, err
	}
	samples.start = b.samples
	count := int(b.end-b.samples) + 1
	for done := 0; done < count; done = len(samples.data) / 2 {
		d.progress.report(done, count)
		if samples.data, err = d.appendRegisters(ctx, samples.data, b.samples+uint16(done), min(count-done, pqmiimap.MaxRead)); err != nil {
			return header, samples, err
		}
	}
	if err := d.unchanged(ctx, header); err != nil {
		return header, samples, err
	}
	d.progress.report(count, count)
	return header, samples, nil
}
