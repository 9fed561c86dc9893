package iec101_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// Freeze and read the counters of two stations on one wire.
func Example() {
	endpoint, stop := simulatedWire() // such as "serial:///dev/ttyUSB0?baud=9600&parity=even"
	defer stop()
	ctx := context.Background()

	line, err := iec101.Open(endpoint, iec101.Config{
		Format: asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2},
	})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	for _, address := range []uint16{1, 2} {
		client, err := line.Client(address, iec101.ClientConfig{})
		if err != nil {
			log.Panic(err)
		}
		if err := client.FreezeCounters(ctx, station.All, station.FreezeOnly); err != nil {
			log.Panic(err)
		}
		totals, err := client.Counters(ctx, station.All)
		if err != nil {
			log.Panic(err)
		}
		fmt.Println("station", address, "has counted", totals[0].Value)
	}
	// Output:
	// station 1 has counted 1500
	// station 2 has counted 3000
}

func simulatedWire() (endpoint string, stop func()) {
	var links []*iecsim.Link
	for _, address := range []uint16{1, 2} {
		link, rtu := newSlave(address, usualFormat)
		rtu.Set(asdu.Object{Type: asdu.Total, Address: 301, Value: 1500 * float64(address)})
		links = append(links, link)
	}
	server := simline.New(iecsim.Unbalanced(1, links...))
	endpoint, err := server.ListenTCP()
	if err != nil {
		log.Panic(err)
	}
	return endpoint, server.Close
}
