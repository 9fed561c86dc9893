package asdu_test

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/testkit/wirefile"
)

// checkStable demands that whatever decodes, and can be sent, decodes to the
// same again. It reports whether it got that far.
func checkStable(t *testing.T, f asdu.Format, b []byte, clock *asdu.Clock) bool {
	var first, second asdu.ASDU
	if err := f.Decode(&first, b, clock); err != nil {
		if !errors.Is(err, gridpoll.ErrBadReply) || len(first.Objects) > 0 {
			t.Fatalf("%x: %v, with %d objects", b, err, len(first.Objects))
		}
		return false
	}
	again, err := f.Append(nil, &first, clock.Zone)
	if err != nil { // such as a double command of 3
		if !errors.Is(err, gridpoll.ErrInvalid) {
			t.Fatalf("%x: %v", b, err)
		}
		return false
	}
	if err := f.Decode(&second, again, clock); err != nil || len(again) != len(b) {
		t.Fatalf("%x encodes as %x: %v", b, again, err)
	}
	for i := range first.Objects {
		// A CP24 has no way to say "no time", and the clock, which runs on
		// between the two decodings, may carry it into the next hour.
		a, z := &first.Objects[i].Time, &second.Objects[i].Time
		if first.Type < asdu.SinglePointCP56 && (a.At.IsZero() || z.At.Sub(a.At).Hours() == 1) {
			z.At = a.At
		}
	}
	if !cmp.Equal(first, second) { // NaN, or a fault
		same(t, first, second)
	}
	return true
}

func FuzzDecode(f *testing.F) {
	for _, r := range recordings {
		for _, c := range wirefile.Load(f, r.path) {
			b := r.unwrap(f, c.Frames[len(c.Frames)/2].Bytes)
			f.Add(b, r.name == "104", r.name == "104", uint8(r.format.AddressSize))
		}
	}
	clock := &asdu.Clock{Zone: zone(f, "Europe/Berlin")}
	f.Fuzz(func(t *testing.T, b []byte, wideCause, wideCommon bool, addressSize uint8) {
		size := map[bool]int{false: 1, true: 2}
		checkStable(t, asdu.Format{CauseSize: size[wideCause], CommonSize: size[wideCommon], AddressSize: int(addressSize % 4)}, b, clock)
	})
}

func TestRandomObjectsOfEveryTypeAreStable(t *testing.T) {
	random := rand.NewChaCha8([32]byte{60, 87, 0, 5})
	clock := &asdu.Clock{Zone: zone(t, "Europe/Berlin")}
	for n := range 256 {
		if !asdu.Type(n).Known() {
			continue
		}
		stable := 0
		for i := range 16 * 20 { // each length 20 times
			b := make([]byte, 5+i%16)
			_, _ = random.Read(b) // never fails
			b[0], b[1] = byte(n), 1
			if checkStable(t, narrow, b, clock) {
				stable++
			}
		}
		if stable == 0 {
			t.Errorf("%v was never checked", asdu.Type(n))
		}
	}
}
