package iecsim_test

import (
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

const startAct, startCon = "680407000000", "68040b000000"

func event(address uint32) asdu.ASDU {
	return asdu.ASDU{
		Header:  asdu.Header{Type: asdu.SinglePoint, Cause: asdu.Spontaneous, Common: 1},
		Objects: []asdu.Object{{Address: address, Value: 1}},
	}
}

// eventFrame is event(address) as the I frame numbered send.
func eventFrame(send, address int) string {
	return fmt.Sprintf("680e %02x%02x 0000 010103000100 %02x0000 01", send<<1&0xFF, send>>7, address)
}

func silent(*asdu.ASDU) []asdu.ASDU { return nil }

func Test104WindowAndResending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := &iecsim.Server104{Station: &iecsim.Station{}, K: 2}
		server.Station.Send(event(1), event(2), event(3))
		first := dial(t, server.Serve)
		first.exchange("680443000000", "680483000000")
		first.exchange(startAct, startCon+eventFrame(0, 1)+eventFrame(1, 2))
		first.exchange("680401000200", eventFrame(2, 3))

		second := dial(t, server.Serve)
		second.exchange(startAct, startCon+eventFrame(0, 2)+eventFrame(1, 3))
		first.exchange("680401000600", "") // too late to count
		second.exchange("680413000000", "")
		if n := server.Station.Pending(); n != 2 {
			t.Errorf("%d pending, want 2", n)
		}
		second.exchange("680401000400", "680423000000")
		if n := server.Station.Pending(); n != 0 {
			t.Errorf("%d pending, want 0", n)
		}
	})
}

func Test104SequenceWraps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const many = 32767
		server := &iecsim.Server104{Station: &iecsim.Station{}, K: many}
		m := dial(t, server.Serve)
		m.exchange(startAct, startCon)
		for range many {
			server.Station.SendRaw(nil)
		}
		_ = m.conn.SetReadDeadline(time.Time{})
		if _, err := io.CopyN(io.Discard, m.conn, many*6); err != nil {
			t.Fatal(err)
		}
		server.Station.Send(event(1), event(2))
		m.exchange("68040100feff", eventFrame(32767, 1)+eventFrame(0, 2))
	})
}

func Test104Timers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := &iecsim.Server104{Station: &iecsim.Station{Handle: silent}, W: 2, T1: 15 * time.Second, T2: 10 * time.Second, T3: 20 * time.Second}
		m := dial(t, server.Serve)
		m.exchange(startAct, startCon)
		m.exchange("680d 0000 0000 660105000100 010000", "")
		m.exchange("680d 0200 0000 660105000100 010000", "680401000400")
		m.exchange("680d 0400 0000 660105000100 010000", "")
		time.Sleep(10 * time.Second)
		m.exchange("", "680401000600")
		time.Sleep(10 * time.Second)
		m.exchange("", "680443000000")
		time.Sleep(15 * time.Second)
		m.exchange("", "EOF")
		wantViolation(t, server.Violations(), "test frame")
	})
}

func Test104Violations(t *testing.T) {
	const read = "660105000100 010000"
	for text, c := range map[string]struct{ send, want string }{
		"stopped":       {"680d 0000 0000" + read, "EOF"},
		"N(S) is 1":     {startAct + "680d 0200 0000" + read, startCon + "EOF"},
		"N(R) is 1":     {startAct + "680401000200", startCon + "EOF"},
		"more than 1 I": {startAct + "680d 0000 0000" + read + "680d 0200 0000" + read, startCon + "EOF"},
		"malformed":     {startAct + "6805 0000 0000 66", startCon},
		"not 0x68":      {"00", "EOF"},
	} {
		synctest.Test(t, func(t *testing.T) {
			server := &iecsim.Server104{Station: &iecsim.Station{Handle: silent}, K: 1}
			dial(t, server.Serve).exchange(c.send, c.want)
			wantViolation(t, server.Violations(), text)
		})
	}
}
