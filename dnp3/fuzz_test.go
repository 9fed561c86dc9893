package dnp3_test

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// FuzzObjects puts anything in a well-formed answer.
func FuzzObjects(f *testing.F) {
	f.Add(octets("1e01 00 00 01 01 64000000 01 65000000 0101 00 00 09 4d02"))
	f.Add(octets("3301 07 01" + atEpoch + "0203 28 0100 0400 81 0500 6f02 17 01 00 6869"))
	f.Add(octets("00fc 00 00 00 03 09 010203040506070809 00f0 17 01 00 02 00 4605 5b 01 0100 41"))
	f.Fuzz(func(t *testing.T, objects []byte) {
		scripted(t, dnp3.ClientConfig{}, func(p *peer) {
			for request := range p.requests {
				p.send(dnp3app.Fragment{Control: request.Control, Function: dnp3app.Response, Objects: objects})
			}
		}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			points, _ := c.Read(t.Context(), dnp3.Class0)
			if len(points) > 8*len(objects) {
				t.Errorf("%d points from %d octets", len(points), len(objects))
			}
			for _, p := range points {
				if valid := p.TimeQuality == dnp3.TimeSynchronized || p.TimeQuality == dnp3.TimeUnsynchronized; valid == p.Time.IsZero() {
					t.Errorf("%v has time quality %v", p, p.TimeQuality)
				}
			}
			_, _ = c.Attributes(t.Context(), 0)
		})
	})
}

// FuzzPeer makes every kind of call to a peer that sends anything. The input is
// messages parted by "\n": a digit that picks the layer, and octets for it.
func FuzzPeer(f *testing.F) {
	f.Add([]byte("0\xe0\x81\x80\x08\x20\x02\x17\x01\x00\x01\x07\x00\n1\xf3\x82\x00\x00\x02\x01\x17\x01\x00\x81\n0\xc0\x81\x10\x00"))
	f.Add([]byte("0\xa0\x81\x00\x00\x02\x01\x17\x01\x00\x81\n0\x41\x81\x00\x00\x34\x02\x07\x01\x05\x00\n2\x00\n2\x73\xc1\xc0\x81\x00\x00\n3\x05\x64\n4"))
	f.Fuzz(func(t *testing.T, input []byte) {
		config := dnp3.ClientConfig{
			LinkConfirm: len(input)%4 == 0, AutoTime: dnp3.TimeMeasured, MaxAnswer: 8000,
			Listen: dnp3.ListenConfig{Unsolicited: dnp3.Class1, IntegrityPoll: 4 * time.Second},
		}
		scripted(t, config, func(p *peer) { p.misbehave(input) }, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			ctx, start := t.Context(), time.Now()
			nested := func(dnp3.Batch) error { _ = c.LinkStatus(ctx); return nil }
			_, _ = c.Read(ctx, dnp3.Class0)
			_ = c.Poll(ctx, nested, dnp3.AllClasses)
			_, restart := c.ColdRestart(ctx)
			for _, err := range []error{restart, c.Operate(ctx, dnp3.SelectBeforeOperate, latches(1)...), c.SetClock(ctx, epoch, dnp3.TimeLAN)} {
				outcomes := []bool{errors.Is(err, gridpoll.ErrNotSent), errors.Is(err, gridpoll.ErrRefused), errors.Is(err, gridpoll.ErrOutcomeUnknown)}
				if err != nil && count(outcomes, true) != 1 {
					t.Errorf("%v does not have one outcome", err)
				}
			}
			brief, cancel := context.WithTimeout(ctx, 5*time.Second)
			defer cancel()
			wantError(t, c.Listen(brief, nested), context.DeadlineExceeded)
			if took := time.Since(start); took > time.Hour {
				t.Errorf("the calls took %v", took)
			}
		})
	})
}

// misbehave answers each frame with the next two messages, in a circle.
func (p *peer) misbehave(input []byte) {
	messages := bytes.Split(input, []byte("\n"))
	var number byte
	for i := range 200 {
		if i%2 == 0 {
			frame, ok := p.frame()
			if !ok {
				return
			}
			if len(frame.Data) > 1 {
				number = frame.Data[1] % dnp3app.Sequences
			}
		}
		message := bytes.Clone(messages[i%len(messages)])
		if len(message) < 2 {
			message = append(message, 0, 0)
		}
		switch layer, body := message[0]%5, message[1:min(len(message), 250)]; layer {
		case '0' % 5: // a fragment whose sequence number counts from the request's
			body[0] = body[0]&0xF0 | (body[0]+number)&0x0F
			p.sendOctets(body)
		case '1' % 5:
			p.sendOctets(body)
		case '2' % 5:
			_, _ = p.Write(dnp3link.Frame{Control: dnp3link.Control(body[0]), Dest: 1, Source: address, Data: body[1:]}.Append(nil))
		case '3' % 5:
			_, _ = p.Write(body)
		default:
			_ = p.Close()
		}
	}
}
