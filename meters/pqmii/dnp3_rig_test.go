package pqmii_test

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// dnp3Rig is a meter and outstation 7 on a line in memory. Use it under synctest.
type dnp3Rig struct {
	*pqmii.Meter
	server     *simline.Server
	client     *dnp3.Client
	outstation *dnp3sim.Outstation

	// Of the simulated PQMII.
	unit  *pqmiisim.Meter
	state *sim.State

	// Of literal points.
	table    *dnp3sim.Table
	commands []dnp3sim.Command // those carried out
}

func (r *dnp3Rig) connect(t *testing.T, config pqmii.Config) *dnp3Rig {
	t.Helper()
	r.server = simline.New(dnp3sim.NewBus(r.outstation).Serve)
	line := must(dnp3.Open("", dnp3.Config{Dial: r.server.Dial}))
	r.client = must(line.Client(7, dnp3.ClientConfig{Timeout: time.Second}))
	r.Meter = must(pqmii.NewDNP3(r.client, config))
	t.Cleanup(func() {
		_ = line.Close()
		r.server.Close()
	})
	return r
}

func simulatedDNP3(t *testing.T, setup sim.Setup) *dnp3Rig {
	t.Helper()
	r := &dnp3Rig{state: sim.NewState(setup)}
	r.unit = pqmiisim.New(r.state)
	r.outstation = r.unit.Outstation(7)
	return r.connect(t, pqmii.Config{})
}

// analogs is literal analog inputs, in runs by their first index.
type analogs map[uint16][]float64

// rig holds the unit of the manual's examples, with a 3000 A CT and a 300:1 VT of
// 115 V, then the analogs.
func (a analogs) rig(t *testing.T, config pqmii.Config) *dnp3Rig {
	t.Helper()
	r := &dnp3Rig{table: new(dnp3sim.Table)}
	r.table.Fill(1, 1, make([]float64, 83)...)
	r.table.Fill(20, 5, make([]float64, 13)...)
	r.table.Fill(30, 2, make([]float64, 161)...)
	r.set(1, 10, 1)
	r.set(30, 0, 3000, 100, 3000, 115, 59756, 34500, 103_500_000, 310_500_000)
	r.set(30, 144, 73)
	for first, values := range a {
		r.set(30, first, values...)
	}
	r.outstation = dnp3sim.New(dnp3sim.Config{Address: 7, Database: r.table, Control: func(c dnp3sim.Command) uint8 {
		if c.Function != dnp3app.Select {
			r.commands = append(r.commands, c)
		}
		return dnp3sim.StatusSuccess
	}})
	return r.connect(t, config)
}

func (r *dnp3Rig) set(group uint8, first uint16, values ...float64) {
	for i, value := range values {
		point := dnp3app.Object{Index: first + uint16(i), Flags: dnp3app.Online, Value: value}
		r.table.Set(group, r.table.Default(group, 0), point)
	}
}
