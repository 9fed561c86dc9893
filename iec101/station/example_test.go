package station_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// A Client comes from a line of package iec104 or iec101, and works the same on both.
func ExampleClient_Interrogate() {
	endpoint, stop := simulatedStation() // such as "tcp://192.0.2.9:2404"
	defer stop()
	line, err := iec104.Open(endpoint, iec104.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	client, err := line.Client(1, iec104.ClientConfig{})
	if err != nil {
		log.Panic(err)
	}

	objects, err := client.Interrogate(context.Background(), station.All)
	if err != nil {
		log.Panic(err)
	}
	for _, o := range objects {
		fmt.Println(o.Address, o.Value, o.Quality)
	}
	// Output: 200 230.5 good
}

func simulatedStation() (endpoint string, stop func()) {
	rtu := &iecsim.RTU{Common: 1}
	rtu.Set(asdu.Object{Type: asdu.Float, Address: 200, Value: 230.5})
	server := simline.New((&iecsim.Server104{Station: &iecsim.Station{Handle: rtu.Handle}}).Serve)
	endpoint, err := server.ListenTCP()
	if err != nil {
		log.Panic(err)
	}
	return endpoint, server.Close
}
