// A Gazebo system that lets another process step the world. It knows nothing of ROS, and has no control law.
//
// It inherits a socket, whose number is in the world's file. server.py is the other side. All numbers are doubles.
//
//   once, when the model has been found:  sends the byte 'L'
//   before each step, unless paused:      sends the byte 'R', and waits for a command
//   after that step:                      sends the state
//
// A command: a force for each joint; a position for each joint, or NaN to leave it alone; the wrench on the tool in
// the world's axes; the prop that is to be fixed to the tool, or -1; the number of props, which never falls; and for
// each prop the length of its new SDF, or -1 to keep it. Those texts follow. A prop is a model beside the arm, such as
// the scenery or an object.
// The state: the step's number; the joints' positions and speeds; the tool's pose; the wrench through the wrist in the
// tool's axes; and the pose of each prop.

#include <poll.h>
#include <sys/socket.h>

#include <cerrno>
#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include <gz/plugin/Register.hh>
#include <gz/sim/Events.hh>
#include <gz/sim/Joint.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/SdfEntityCreator.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/World.hh>
#include <gz/sim/components/DetachableJoint.hh>
#include <sdf/Root.hh>

namespace gdmp {

using gz::sim::Entity;
using gz::sim::EntityComponentManager;
using gz::sim::kNullEntity;

// The world runs as fast as it is stepped, so a paused one would spin. It sleeps this long in each pass instead [ms].
constexpr int kPausedSleep = 20;

class LockStep : public gz::sim::System,
                 public gz::sim::ISystemConfigure,
                 public gz::sim::ISystemPreUpdate,
                 public gz::sim::ISystemUpdate {
 public:
  void Configure(const Entity &world, const std::shared_ptr<const sdf::Element> &sdf, EntityComponentManager &ecm,
                 gz::sim::EventManager &events) override {
    world_ = world;
    events_ = &events;
    creator_ = std::make_unique<gz::sim::SdfEntityCreator>(ecm, events);
    socket_ = sdf->Get<int>("socket");
    for (auto joint = sdf->FindElement("joint"); joint; joint = joint->GetNextElement("joint")) {
      joint_names_.push_back(joint->Get<std::string>());
    }
  }

  void PreUpdate(const gz::sim::UpdateInfo &info, EntityComponentManager &ecm) override {
    const bool connected = (!joints_.empty() || (FindArm(ecm) && Send("L", 1))) &&
                           (info.paused ? Rest() : Send("R", 1) && TakeCommand(ecm));
    stepping_ = connected && !info.paused;
    if (!connected) {
      events_->Emit<gz::sim::events::Stop>();
    }
  }

  // This runs just after the physics, which the world's file lists first. PostUpdate would cost two thread switches.
  void Update(const gz::sim::UpdateInfo &info, EntityComponentManager &ecm) override {
    if (!stepping_) {
      return;
    }
    std::vector<double> state = {static_cast<double>(info.iterations)};
    for (const auto &joint : joints_) {
      state.push_back(First(joint.Position(ecm)));
    }
    for (const auto &joint : joints_) {
      state.push_back(First(joint.Velocity(ecm)));
    }
    Append(state, gz::sim::worldPose(tool_.Entity(), ecm));
    const auto wrenches = wrist_.TransmittedWrench(ecm);
    const auto wrench = wrenches && !wrenches->empty() ? wrenches->front() : gz::msgs::Wrench();
    for (const auto &part : {wrench.force(), wrench.torque()}) {
      state.insert(state.end(), {part.x(), part.y(), part.z()});
    }
    for (const Entity prop : props_) {
      Append(state, prop == kNullEntity ? gz::math::Pose3d() : gz::sim::worldPose(prop, ecm));
    }
    Send(state.data(), state.size() * sizeof(double));
  }

 private:
  bool FindArm(EntityComponentManager &ecm) {
    const gz::sim::Model arm(gz::sim::World(world_).ModelByName(ecm, "arm"));
    tool_ = gz::sim::Link(arm.LinkByName(ecm, "tool"));
    wrist_ = gz::sim::Joint(arm.JointByName(ecm, "wrist"));
    if (!tool_.Valid(ecm) || !wrist_.Valid(ecm)) {
      gzerr << "The world has no model 'arm' with a link 'tool' and a joint 'wrist'.\n";
      return false;
    }
    tool_.EnableVelocityChecks(ecm);  // which also gives it the world pose that AddWorldWrench needs
    wrist_.EnableTransmittedWrenchCheck(ecm);
    for (const auto &name : joint_names_) {
      joints_.emplace_back(arm.JointByName(ecm, name));
      joints_.back().EnablePositionCheck(ecm);
      joints_.back().EnableVelocityCheck(ecm);
    }
    return true;
  }

  bool TakeCommand(EntityComponentManager &ecm) {
    const size_t count = joints_.size();
    std::vector<double> command(2 * count + 6 + 2);
    if (!Receive(command.data(), command.size() * sizeof(double))) {
      return false;
    }
    for (size_t i = 0; i < count; ++i) {
      joints_[i].SetForce(ecm, {command[i]});
      if (const double position = command[count + i]; !std::isnan(position)) {
        joints_[i].ResetPosition(ecm, {position});
        joints_[i].ResetVelocity(ecm, {0.0});
      }
    }
    const double *wrench = &command[2 * count];
    tool_.AddWorldWrench(ecm, {wrench[0], wrench[1], wrench[2]}, {wrench[3], wrench[4], wrench[5]});
    Fix(static_cast<int>(wrench[6]), ecm);
    return TakeProps(static_cast<size_t>(wrench[7]));
  }

  // Join that prop to the tool as it lies now, and free the one that was joined before.
  void Fix(int prop, EntityComponentManager &ecm) {
    if (prop == fixed_prop_) {
      return;
    }
    if (fixed_prop_ >= 0) {
      ecm.RequestRemoveEntity(fixture_);
    }
    fixed_prop_ = prop;
    if (prop >= 0) {
      const Entity body = gz::sim::Model(props_.at(prop)).CanonicalLink(ecm);
      fixture_ = ecm.CreateEntity();
      ecm.CreateComponent(fixture_, gz::sim::components::DetachableJoint({tool_.Entity(), body, "fixed"}));
    }
  }

  bool TakeProps(size_t count) {
    props_.resize(count, kNullEntity);
    std::vector<double> lengths(count);
    if (!Receive(lengths.data(), count * sizeof(double))) {
      return false;
    }
    for (size_t i = 0; i < count; ++i) {
      if (lengths[i] >= 0 && !Replace(props_[i], static_cast<size_t>(lengths[i]))) {
        return false;
      }
    }
    return true;
  }

  // Remove a prop, and put the model that comes next on the socket in its place. An empty text leaves none.
  bool Replace(Entity &prop, size_t length) {
    std::string text(length, ' ');
    if (!Receive(text.data(), length)) {
      return false;
    }
    if (prop != kNullEntity) {
      creator_->RequestRemoveEntity(prop);
      prop = kNullEntity;
    }
    if (text.empty()) {
      return true;
    }
    sdf::Root root;
    if (const auto errors = root.LoadSdfString(text); !errors.empty() || !root.Model()) {
      gzerr << "A model does not load: " << errors << "\n";
      return false;
    }
    prop = creator_->CreateEntities(root.Model());
    creator_->SetParent(prop, world_);
    return true;
  }

  // Sleep for a moment. Returns false if the other side has closed the socket.
  bool Rest() const {
    pollfd watched = {socket_, POLLRDHUP, 0};
    return poll(&watched, 1, kPausedSleep) <= 0;
  }

  bool Send(const void *data, size_t size) const {
    return send(socket_, data, size, MSG_NOSIGNAL) == static_cast<ssize_t>(size);
  }

  bool Receive(void *data, size_t size) const {
    for (size_t done = 0; done < size;) {
      const ssize_t got = recv(socket_, static_cast<char *>(data) + done, size - done, 0);
      if (got == 0 || (got < 0 && errno != EINTR)) {
        return false;
      }
      done += got > 0 ? got : 0;
    }
    return true;
  }

  // A joint has no value if the physics engine did not load.
  static double First(const std::optional<std::vector<double>> &values) {
    return values && !values->empty() ? values->front() : NAN;
  }

  static void Append(std::vector<double> &state, const gz::math::Pose3d &pose) {
    const auto &turn = pose.Rot();
    state.insert(state.end(), {pose.X(), pose.Y(), pose.Z(), turn.X(), turn.Y(), turn.Z(), turn.W()});
  }

  Entity world_ = kNullEntity;
  gz::sim::EventManager *events_ = nullptr;
  std::unique_ptr<gz::sim::SdfEntityCreator> creator_;
  int socket_ = -1;
  std::vector<std::string> joint_names_;
  std::vector<gz::sim::Joint> joints_;
  gz::sim::Link tool_;
  gz::sim::Joint wrist_;
  std::vector<Entity> props_;
  int fixed_prop_ = -1;
  Entity fixture_ = kNullEntity;  // the joint that holds it
  bool stepping_ = false;
};

}  // namespace gdmp

GZ_ADD_PLUGIN(gdmp::LockStep, gz::sim::System, gz::sim::ISystemConfigure, gz::sim::ISystemPreUpdate,
              gz::sim::ISystemUpdate)
