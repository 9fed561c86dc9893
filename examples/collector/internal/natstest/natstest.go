// Package natstest runs a real NATS server with JetStream inside a test.
package natstest

import (
	"net"
	"net/url"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Server listens on loopback. It keeps its port and its files across a restart.
type Server struct {
	URL string

	t       *testing.T
	options server.Options
	running *server.Server
}

// New starts a server that stops with the test.
func New(t *testing.T, changes ...func(*server.Options)) *Server {
	s := &Server{t: t, options: server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoLog: true, NoSigs: true,
	}}
	for _, change := range changes {
		change(&s.options)
	}
	s.Start()
	t.Cleanup(s.Stop)
	s.URL, s.options.Port = s.running.ClientURL(), s.running.Addr().(*net.TCPAddr).Port
	return s
}

// NewCluster starts three servers, and returns once they have a leader.
func NewCluster(t *testing.T) (cluster []*Server) {
	if strconv.IntSize == 32 {
		t.Skip("a clustered nats-server panics on an unaligned atomic in 32-bit builds")
	}
	var routes []*url.URL
	for range 3 { // each must know the others' ports before it starts
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		routes = append(routes, &url.URL{Scheme: "nats", Host: listener.Addr().String()})
		_ = listener.Close()
	}
	for i, route := range routes {
		cluster = append(cluster, New(t, func(o *server.Options) {
			o.ServerName, o.Routes, o.Cluster = strconv.Itoa(i), routes, server.ClusterOpts{Name: "test", Host: "127.0.0.1"}
			o.Cluster.Port, _ = strconv.Atoi(route.Port())
		}))
	}
	Eventually(t, "a leader", func() bool {
		return slices.ContainsFunc(cluster, func(s *Server) bool { return len(s.running.JetStreamClusterPeers()) == 3 })
	})
	return cluster
}

// Reload changes the running server's options.
func (s *Server) Reload(change func(*server.Options)) {
	s.t.Helper()
	change(&s.options)
	if err := s.running.ReloadOptions(s.options.Clone()); err != nil {
		s.t.Fatal(err)
	}
}

// Start follows Stop.
func (s *Server) Start() {
	s.t.Helper()
	var err error
	if s.running, err = server.NewServer(s.options.Clone()); err != nil {
		s.t.Fatal(err)
	}
	s.running.Start()
	if !s.running.ReadyForConnections(time.Minute) {
		s.t.Fatal("NATS did not start")
	}
}

// Stop shuts the server down.
func (s *Server) Stop() {
	s.running.Shutdown()
	s.running.WaitForShutdown()
}

// With calls use with a connection of its own.
func (s *Server) With(use func(jetstream.JetStream)) {
	s.t.Helper()
	conn, err := nats.Connect(s.URL, nats.Timeout(time.Minute))
	if err != nil {
		s.t.Fatal(err)
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		s.t.Fatal(err)
	}
	use(js)
}

// Messages returns all that a stream holds, or nil if there is no such stream.
func (s *Server) Messages(name string) (messages []*jetstream.RawStreamMsg) {
	s.t.Helper()
	s.With(func(js jetstream.JetStream) {
		stream, err := js.Stream(s.t.Context(), name)
		if err != nil {
			return
		}
		for i := range stream.CachedInfo().State.Msgs {
			message, err := stream.GetMsg(s.t.Context(), i+1)
			if err != nil {
				s.t.Fatal(err)
			}
			messages = append(messages, message)
		}
	})
	return messages
}

// Eventually waits for a condition that depends on real sockets.
func Eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}
