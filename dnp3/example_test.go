package dnp3_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// startOutstation stands in for a real outstation with address 10.
func startOutstation() (endpoint string, stop func()) {
	table := new(dnp3sim.Table)
	table.Fill(1, 2, 1)
	table.Fill(30, 1, 2301, 2298, 2305)
	files := new(dnp3sim.Files)
	files.Set("/records/trip.cfg", []byte("Feeder 4\n"))
	device := dnp3sim.New(dnp3sim.Config{Address: 10, Database: table, Files: files, Control: new(outputs).control})
	device.AddEvent(dnp3sim.Event{Class: 1, Group: 2, Variation: 2, Object: dnp3app.Object{
		Flags: dnp3app.Online, Value: 1, Time: epoch.UnixMilli(),
	}})
	server := simline.New(dnp3sim.NewBus(device).Serve)
	endpoint, err := server.ListenTCP()
	if err != nil {
		log.Panic(err)
	}
	return endpoint, server.Close
}

// connect returns a client for a new outstation.
func connect(config dnp3.ClientConfig) (client *dnp3.Client, stop func()) {
	endpoint, stopOutstation := startOutstation()
	line, err := dnp3.Open(endpoint, dnp3.Config{})
	if err == nil {
		client, err = line.Client(10, config)
	}
	if err != nil {
		log.Panic(err)
	}
	return client, func() { _ = line.Close(); stopOutstation() }
}

func Example() {
	endpoint, stop := startOutstation() // such as "tcp://192.0.2.7:20000"
	defer stop()

	line, err := dnp3.Open(endpoint, dnp3.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	client, err := line.Client(10, dnp3.ClientConfig{})
	if err != nil {
		log.Panic(err)
	}
	points, err := client.Read(context.Background(), dnp3.Class0)
	if err != nil {
		log.Panic(err)
	}
	for _, point := range points {
		fmt.Println(point)
	}
	// Output:
	// BI:0 = 1 (g1v2, online)
	// AI:0 = 2301 (g30v1, online)
	// AI:1 = 2298 (g30v1, online)
	// AI:2 = 2305 (g30v1, online)
}

func ExampleClient_AppendRead() {
	client, stop := connect(dnp3.ClientConfig{})
	defer stop()

	request, err := dnp3.NewRequest(dnp3.Range(dnp3.AnalogInput.Static(3), 1, 2))
	if err != nil {
		log.Panic(err)
	}
	var points []dnp3.Point
	for range 2 {
		if points, err = client.AppendRead(context.Background(), points[:0], request); err != nil {
			log.Panic(err)
		}
		fmt.Println(points[0].Value, points[1].Value)
	}
	// Output:
	// 2298 2305
	// 2298 2305
}

func ExampleClient_Listen() {
	endpoint, stop := startOutstation() // such as "tcp://192.0.2.7:20000"
	defer stop()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()

	line, err := dnp3.Open(endpoint, dnp3.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	client, err := line.Client(10, dnp3.ClientConfig{Listen: dnp3.ListenConfig{Startup: true}})
	if err != nil {
		log.Panic(err)
	}
	err = client.Listen(ctx, func(batch dnp3.Batch) error {
		for _, event := range batch.Events {
			fmt.Println(event)
		}
		fmt.Println(len(batch.Static), "present values")
		cancel()
		return nil // the events are stored, so the outstation may forget them
	})
	fmt.Println(errors.Is(err, context.Canceled))
	// Output:
	// BI:0 = 1 (g2v2, online) at 2023-11-14T22:13:20.000Z
	// 4 present values
	// true
}

func ExampleClient_Operate() {
	client, stop := connect(dnp3.ClientConfig{})
	defer stop()

	for _, breaker := range []uint16{3, 9} {
		trip := dnp3.CROB{Index: breaker, Code: dnp3.Trip, On: 500 * time.Millisecond}
		err := client.Operate(context.Background(), dnp3.SelectBeforeOperate, trip)
		switch refused, declined := errors.AsType[*dnp3.CommandError](err); {
		case err == nil:
			fmt.Println(breaker, "tripped")
		case declined:
			fmt.Println(breaker, "declined:", refused.Status)
		case errors.Is(err, gridpoll.ErrOutcomeUnknown):
			fmt.Println(breaker, "may have tripped: read its state")
		default:
			fmt.Println(breaker, "did not trip:", err)
		}
	}
	// Output:
	// 3 tripped
	// 9 declined: not supported
}

func ExampleClient_ReadFile() {
	client, stop := connect(dnp3.ClientConfig{})
	defer stop()

	ctx := context.Background()
	files, err := client.ListFiles(ctx, "/records")
	if err != nil {
		log.Panic(err)
	}
	for _, file := range files {
		if _, err := client.ReadFile(ctx, "/records/"+file.Name, os.Stdout, dnp3.FileOptions{MaxSize: 1 << 20}); err != nil {
			log.Panic(err)
		}
	}
	// Output: Feeder 4
}
