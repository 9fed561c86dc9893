package asdu_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

func checkRefused(t *testing.T, f asdu.Format, a asdu.ASDU, reason string) {
	t.Helper()
	b, err := f.Append([]byte{0xEE}, &a, nil)
	if !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), reason) || string(b) != "\xee" {
		t.Errorf("%+v: got %x, %v; want %q", a, b, err, reason)
	}
}

func TestAppendRefusesObjects(t *testing.T) {
	for _, c := range []struct {
		typ    asdu.Type
		object asdu.Object
		reason string
	}{
		{asdu.NormalizedSetpoint, asdu.Object{Value: 14.45}, "C_SE_NA_1 at address 0: normalized value 14.45"},
		{asdu.NormalizedSetpoint, asdu.Object{Value: 1}, "normalized value"},
		{asdu.NormalizedSetpoint, asdu.Object{Value: -1.00001}, "normalized value"},
		{asdu.NormalizedSetpoint, asdu.Object{Value: math.NaN()}, "normalized value"},
		{asdu.ScaledSetpoint, asdu.Object{Value: 32768}, "from -32768 to 32767"},
		{asdu.ScaledSetpoint, asdu.Object{Value: -32769}, "from -32768 to 32767"},
		{asdu.ScaledSetpoint, asdu.Object{Value: 1.5}, "whole number"},
		{asdu.ScaledParameter, asdu.Object{Value: math.NaN()}, "whole number"},
		{asdu.FloatSetpoint, asdu.Object{Value: math.NaN()}, "float32"},
		{asdu.FloatParameter, asdu.Object{Value: math.Inf(1)}, "float32"},
		{asdu.Float, asdu.Object{Value: 1e39}, "float32"},
		{asdu.SingleCommand, asdu.Object{Value: 2}, "from 0 to 1"},
		{asdu.DoubleCommand, asdu.Object{}, "from 1 to 2"},
		{asdu.StepCommand, asdu.Object{Value: 3}, "from 1 to 2"},
		{asdu.StepPosition, asdu.Object{Value: 64}, "from -64 to 63"},
		{asdu.BitstringCommand, asdu.Object{Value: -1}, "from 0 to 4294967295"},
		{asdu.BitstringCommand, asdu.Object{Select: true}, "cannot be selected"},
		{asdu.SingleCommand, asdu.Object{Qualifier: 32}, "above 31"},
		{asdu.FloatSetpoint, asdu.Object{Qualifier: 128}, "above 127"},
		{asdu.Total, asdu.Object{Sequence: 32}, "above 31"},
		{asdu.Total, asdu.Object{Quality: asdu.Blocked}, "quality BL"},
		{asdu.SinglePoint, asdu.Object{Quality: asdu.Overflow}, "quality OV"},
		{asdu.NormalizedBare, asdu.Object{Quality: asdu.Invalid}, "quality IV"},
		{asdu.DelayAcquisition, asdu.Object{Elapsed: time.Minute}, "59.999s"},
		{asdu.DelayAcquisition, asdu.Object{Elapsed: -1}, "59.999s"},
		{asdu.ClockSync, asdu.Object{}, "needs a time"},
		{asdu.ClockSync, asdu.Object{Time: asdu.Stamp{At: recordedAt.AddDate(46, 0, 0)}}, "year 2070"},
		{asdu.Read, asdu.Object{Address: 256}, "last address is 255"},
	} {
		checkRefused(t, narrow, unit(c.typ, c.object), c.reason)
	}
}

func TestAppendRefusesHeaders(t *testing.T) {
	for reason, spoil := range map[string]func(*asdu.ASDU){
		"cause 64":              func(a *asdu.ASDU) { a.Cause = 64 },
		"originator":            func(a *asdu.ASDU) { a.Originator = 1 },
		"common address 256":    func(a *asdu.ASDU) { a.Common = 256 },
		"no objects":            func(a *asdu.ASDU) { a.Objects = nil },
		"from Objects, not Raw": func(a *asdu.ASDU) { a.Raw = []byte{1} },
		"from Raw, not Objects": func(a *asdu.ASDU) { a.Type = 200 },
		"more than 127":         func(a *asdu.ASDU) { a.Sequence, a.Count = true, 128 },
		"pass the last address": func(a *asdu.ASDU) { a.Sequence, a.Count = true, 57 },
		"does not follow 200":   func(a *asdu.ASDU) { a.Sequence, a.Objects = true, append(a.Objects, asdu.Object{Address: 202}) },
	} {
		a := unit(asdu.Read, asdu.Object{Address: 200})
		spoil(&a)
		checkRefused(t, narrow, a, reason)
	}
}

func TestBadFormats(t *testing.T) {
	for _, f := range []asdu.Format{{CauseSize: 3}, {CommonSize: -1}, {AddressSize: 4}, {MaxLength: 255}, {MaxLength: 5}} {
		checkRefused(t, f, unit(asdu.Read, asdu.Object{}), "octets, not")
		_, headerErr := f.DecodeHeader(make([]byte, 9))
		for _, err := range []error{f.Validate(), headerErr, f.Decode(new(asdu.ASDU), make([]byte, 9), nil)} {
			if !errors.Is(err, gridpoll.ErrInvalid) {
				t.Errorf("%+v: %v", f, err)
			}
		}
		same(t, 0, f.Capacity(asdu.Float, false))
	}
}

func TestCapacity(t *testing.T) {
	var f asdu.Format
	same(t, 30, f.Capacity(asdu.Float, false))
	same(t, 48, f.Capacity(asdu.Float, true))
	same(t, 127, f.Capacity(asdu.SinglePoint, true))
	same(t, 0, f.Capacity(200, false))
	checkRefused(t, f, unit(asdu.Float, make([]asdu.Object, 31)...), "254 octets are more than 249")
}

func TestNormalizedRoundsToTheNearest(t *testing.T) {
	a := unit(asdu.NormalizedBare, asdu.Object{Value: 0.1}, asdu.Object{Value: -0.1})
	b, err := narrow.Append(nil, &a, nil)
	same(t, nil, err)
	same(t, octets(t, "15 02 06 01 00 cd0c 00 33f3"), b) // 3276.8 counts
}
