package iecsim_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

// Many of these frames are those of lib60870's slave in the same situation.
const (
	command     = "6809096873 01 2d010601881301 4516"
	commandCon  = "6809096828 01 2d010701881301 fb16"
	commandTerm = "6809096808 01 2d010a01881301 de16"
)

func newLink(address uint16) (*iecsim.Link, *iecsim.RTU) {
	rtu := &iecsim.RTU{Common: address, Points: []iecsim.Point{{Object: asdu.Object{Address: 5000, Type: asdu.SingleCommand}}}}
	format := asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}
	return &iecsim.Link{Address: address, SingleAck: true, Station: &iecsim.Station{Format: format, Handle: iecsim.Route(0xFF, rtu)}}, rtu
}

func TestUnbalanced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link, rtu := newLink(1)
		other, otherRTU := newLink(2)
		m := dial(t, iecsim.Unbalanced(1, link, other))
		m.exchange("107b017c16", "") // not reset yet
		m.exchange("1049034c16", "") // nobody
		m.exchange("1049014a16", "100b010c16")
		m.exchange("1040014116", "e5")
		m.exchange(command, "1020012116")
		m.exchange(command, "1020012116") // the same FCB
		m.exchange("105a015b16", commandCon)
		m.exchange("105a015b16", commandCon)
		m.exchange("107a017b16", commandTerm)
		m.exchange("105b015c16", "e5")
		link.SetBusy(true)
		m.exchange(command, "1011011216")
		if n := len(rtu.Executed()); n != 1 {
			t.Errorf("executed %d times", n)
		}
		m.exchange("6809096844 ff 640106ff000014 c116", "")
		if a, b := len(rtu.Requests()), len(otherRTU.Requests()); a != 2 || b != 1 {
			t.Errorf("after a broadcast, %d and %d requests", a, b)
		}
		link.SetOff(true)
		m.exchange("1049014a16", "")
		m.exchange("1049024b16", "102b022d16")
	})
}

func TestUnbalancedKeepsEventsUntilTheNextFCB(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const data = "6809096808 01 01010301070001 1716"
		link, _ := newLink(1)
		link.Station.Send(event(7))
		m := dial(t, iecsim.Unbalanced(1, link))
		for range 2 {
			m.exchange("1040014116", "1020012116")
			m.exchange("107b017c16", "1029012a16") // not class 2
			m.exchange("105a015b16", data)
		}
		m.exchange("107a017b16", "e5")
		if n := link.Station.Pending(); n != 0 {
			t.Errorf("%d pending", n)
		}
	})
}

func TestBalanced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const con, term = "6809096873 01 2d010701881301 4616", "6809096853 01 2d010a01881301 2916"
		link, _ := newLink(1)
		m := dial(t, iecsim.Balanced(1, link))
		m.exchange("", "1049014a16")
		m.exchange("108b018c16", "1040014116")
		m.exchange("e5", "")
		m.exchange("10c001c116", "e5")
		m.exchange("68090968f3 01 2d010601881301 c516", "e5"+con)
		time.Sleep(time.Second)
		m.exchange("", con)
		m.exchange("1090019116", "") // DFC
		time.Sleep(100 * time.Millisecond)
		m.exchange("", "1049014a16")
		m.exchange("108b018c16", term)
		time.Sleep(4 * time.Second)
		m.exchange("", term+term+term+"1049014a16")
		m.exchange("1049014a16", "")
		wantViolation(t, link.Violations(), "lacks DIR")
	})
}
