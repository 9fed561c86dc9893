package publish

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) awaitStored(t *testing.T, readings uint64) {
	t.Helper()
	natstest.Eventually(t, "the readings", func() bool { return r.Stats().Stored >= readings })
}

func TestStreamsFitASmallServer(t *testing.T) {
	for _, room := range []int64{1 << 30, 512 << 20, 20_000_000} {
		small := natstest.New(t, func(o *server.Options) { o.JetStreamMaxStore = room })
		p := connect(t, small.URL, 1<<20)
		queuePoll(t, p, "m", 0, 1)
		p.awaitStored(t, 1)
		must(t, p.Event(t.Context(), "m", "em920", contact(1, 0, meters.ValidStamp)))
		small.With(func(js jetstream.JetStream) {
			stream, err := js.Stream(t.Context(), "GRIDPOLL_READINGS")
			if must(t, err); stream.CachedInfo().Config.MaxBytes < room/4 {
				t.Errorf("the stream has %d bytes of %d", stream.CachedInfo().Config.MaxBytes, room)
			}
		})
	}
}

func TestRedialsAfterTheServerLowersMaxPayload(t *testing.T) {
	s := natstest.New(t)
	p := connect(t, s.URL, 1<<20)
	queuePoll(t, p, "m", 0, 1)
	p.awaitStored(t, 1)
	first := p.JetStream().Conn()

	s.Reload(func(o *server.Options) { o.MaxPayload = 1000 })
	queuePoll(t, p, "m", 1, 100)
	natstest.Eventually(t, "the client library to give up", first.IsClosed)
	s.Reload(func(o *server.Options) { o.MaxPayload = 1 << 20 })
	queuePoll(t, p, "m", 2, 100)
	p.awaitStored(t, 101)
}

func TestALimitThatWasRaisedIsLearnt(t *testing.T) {
	s := natstest.New(t, func(o *server.Options) { o.MaxPayload = 1000 })
	p := connect(t, s.URL, 1<<20)
	queuePoll(t, p, "m", 0, 1)
	p.awaitStored(t, 1)
	s.Reload(func(o *server.Options) { o.MaxPayload = 1 << 20 })
	second := 0
	natstest.Eventually(t, "a large poll", func() bool {
		second++
		queuePoll(t, p, "m", second, 100)
		return p.Stats().Stored > 100
	})
}

func TestPrivateCAAndClientCertificate(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true, IPAddresses: []net.IP{{127, 0, 0, 1}}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	file := filepath.Join(t.TempDir(), "both.pem")
	must(t, os.WriteFile(file, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...), 0o600))
	s := natstest.New(t, func(o *server.Options) {
		o.TLSConfig, err = server.GenTLSConfig(&server.TLSConfigOpts{CertFile: file, KeyFile: file, CaFile: file, Verify: true})
		must(t, err)
		o.TLS, o.TLSVerify, o.TLSTimeout = true, true, 30
	})
	if connectWith(t, Config{URL: s.URL, CA: file}, 1<<20).Connected() {
		t.Error("the server takes a client without a certificate")
	}
	p := connectWith(t, Config{URL: s.URL, CA: file, Cert: file, Key: file}, 1<<20)
	queuePoll(t, p, "m", 0, 1)
	p.awaitStored(t, 1)
}
