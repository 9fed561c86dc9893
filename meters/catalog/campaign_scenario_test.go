package catalog_test

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"regexp"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters/metertest"
)

// way is how the master and the meters meet.
type way string

const (
	dialled   way = "tcp"
	datagrams way = "udp"
	dialsIn   way = "listen"
)

// scenario is all that a seed picks for one wire.
type scenario struct {
	config  metertest.Config
	Seed    uint64
	Way     way
	Timeout time.Duration
	Baud    int
	Faults  metertest.Faults
	Quirks  metertest.Quirks

	Warmup    bool // the endpoint allows for Quirks.DeafFor
	Ignoring  bool // the first meter ignores one quantity's address
	Listening bool // its events are taken throughout
}

var unset = regexp.MustCompile(`\w+:(0s?|false|\[\])( |\b|$)`)

func (s *scenario) String() string {
	text := fmt.Sprintf("%s Baud:%d Warmup:%v Listening:%v %+v %+v", s.Way, s.Baud, s.Warmup, s.Listening, s.Quirks, s.Faults)
	return unset.ReplaceAllString(text, "")
}

// hasChecksum is false where the protocol leaves that to TCP.
func hasChecksum(protocol string) bool { return protocol != "modbus-tcp" && protocol != "iec104" }

// dice are seeded by the driver too, so that one seed gives each another mixture.
type dice struct{ *rand.Rand }

func diceFor(config metertest.Config, seed uint64) dice {
	name := fnv.New64()
	_, _ = name.Write([]byte(nameOf(config)))
	return dice{rand.New(rand.NewPCG(seed, name.Sum64()))}
}

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) upTo(limit time.Duration) time.Duration { return time.Duration(d.Int64N(int64(limit))) }

// sometimes returns a number from least to most, and two times in three zero.
func (d dice) sometimes(least, most int) int {
	if d.oneIn(3) {
		return least + d.IntN(most-least+1)
	}
	return 0
}

func pickScenario(config metertest.Config, seed uint64) scenario {
	d := diceFor(config, seed)
	s := scenario{config: config, Seed: d.Uint64(), Way: dialled, Timeout: time.Second, Ignoring: d.oneIn(4), Listening: d.oneIn(2)}
	switch {
	case d.oneIn(3) && (config.Protocol == "dnp3" || config.Protocol == "modbus-tcp"):
		s.Way = datagrams
	case d.oneIn(4):
		s.Way = dialsIn
	case d.oneIn(3) && hasChecksum(config.Protocol):
		s.Baud = 9600
	}
	s.pickFaults(d)
	s.pickQuirks(d)
	return s
}

// realScenario is for the config's own transport, in real time.
func realScenario(config metertest.Config, seed uint64) scenario {
	d := diceFor(config, seed)
	s := scenario{config: config, Seed: d.Uint64(), Timeout: 50 * time.Millisecond}
	if config.Transport == metertest.UDP {
		s.Way = datagrams
	}
	s.pickFaults(d)
	return s
}

func (s *scenario) pickFaults(d dice) {
	rare := func() int { return 10 + d.IntN(60) }
	s.Faults = metertest.Faults{Lose: rare(), Late: rare(), Delay: s.Timeout/2 + d.upTo(4*s.Timeout), Seed: d.Uint64()}
	if s.Way == datagrams {
		s.Faults.Repeat, s.Faults.Reorder = 5, rare()
		return
	}
	s.Faults.Split, s.Faults.HangUp = 3, 2*rare()
	if hasChecksum(s.config.Protocol) {
		s.Faults.Stray, s.Faults.FlipBit, s.Faults.Echo = 4, rare(), d.oneIn(2)
	}
}

func (s *scenario) pickQuirks(d dice) {
	q, isModbus := &s.Quirks, strings.HasPrefix(s.config.Protocol, "modbus-")
	switch {
	case isModbus:
		q.Modbus = metertest.ModbusQuirks{Busy: d.sometimes(3, 12), NoExceptions: d.oneIn(3)}
	case s.config.Protocol == "dnp3":
		q.DNP3 = metertest.DNP3Quirks{
			SegmentSize: d.sometimes(20, 100), EventBuffer: d.sometimes(20, 100), EventsPerResponse: d.sometimes(3, 12),
			NoConfirm: d.oneIn(4), NoClass3: d.oneIn(3), KeepAlive: time.Duration(d.sometimes(1, 10)) * s.Timeout,
		}
	default:
		q.IEC = metertest.IECQuirks{
			NoConfirmation: d.oneIn(4), TerminationFirst: d.oneIn(4), OtherOriginator: d.oneIn(4),
			CommandDelay: time.Duration(d.sometimes(1, 4)) * s.Timeout / 10,
		}
		q.IEC.NoTermination = !q.IEC.NoConfirmation && d.oneIn(4)
	}
	// One habit at most: a meter that is deaf on a connection that it keeps closing cannot be read.
	switch habit := d.IntN(6); {
	case s.Way == datagrams:
	case habit == 0:
		q.DeafFor, s.Warmup = s.Timeout*time.Duration(1+d.IntN(6)), d.oneIn(2)
	case habit == 1:
		q.CloseIdle = s.Timeout * time.Duration(6+d.IntN(20))
	case habit == 2:
		q.Modbus.CloseAfterReply = isModbus && s.Way == dialled
	}
}

// closesByHabit reports whether the meter ends healthy connections itself.
func (s *scenario) closesByHabit() bool {
	return s.Quirks.CloseIdle > 0 || s.Quirks.Modbus.CloseAfterReply
}
