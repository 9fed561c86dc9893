package dnp3_test

import (
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
)

func TestQualifierMustFitItsHeader(t *testing.T) {
	ai := dnp3.AnalogInput.Static(1)
	for _, header := range []dnp3.Header{
		dnp3.WithQualifier(nil, 0x06),
		dnp3.WithQualifier(dnp3.Class0, 0x28),
		dnp3.WithQualifier(dnp3.All(ai), 0x00),
		dnp3.WithQualifier(dnp3.Range(ai, 0, 256), 0x00),
		dnp3.WithQualifier(dnp3.Range(ai, 0, 1), 0x28),
		dnp3.WithQualifier(dnp3.Count(ai, 256), 0x07),
		dnp3.WithQualifier(dnp3.Indexes(ai, 256), 0x18),
		dnp3.WithQualifier(dnp3.Indexes(ai, 1), 0x39),
	} {
		_, err := dnp3.NewRequest(header)
		wantError(t, err, gridpoll.ErrInvalid)
	}
}

func TestShortWriteQualifier(t *testing.T) {
	s := setup{device: acceptsEverything, client: dnp3.ClientConfig{WriteQualifier: 0x17, MaxRequest: 2048}}
	s.run(t, func(t *testing.T, r *rig) {
		wantOutcome(t, r.Operate(t.Context(), dnp3.DirectOperate, latches(1, 256)...), gridpoll.ErrNotSent, gridpoll.ErrInvalid)
		wantOutcome(t, r.WriteOctetString(t.Context(), 256, "x"), gridpoll.ErrNotSent, gridpoll.ErrInvalid)
		r.wantRequests(t)

		many := make([]dnp3.Command, 256) // one more than the count can say
		for i := range many {
			many[i] = dnp3.Setpoint{Index: uint16(i), Format: dnp3.Int16}
		}
		must(t, r.Operate(t.Context(), dnp3.DirectOperate, many...))

		_, err := r.line.Client(address, dnp3.ClientConfig{WriteQualifier: 0x01})
		wantError(t, err, gridpoll.ErrInvalid)
	})
}
